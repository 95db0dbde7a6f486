import { decode } from 'fast-png';

/** The words on a figure. */
export function textsOf({ svg }) {
  return [...svg.matchAll(/<text[^>]*>([^<]*)</g)].map(([, content]) =>
    content.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code)),
  );
}

export const proseOf = (figure) => textsOf(figure).join(' ');

/** The attributes of each element of one name. */
export function elementsOf(markup, name) {
  return [...markup.matchAll(new RegExp(`<${name} ([^>]*)>`, 'g'))].map(([, attributes]) =>
    Object.fromEntries(
      [...attributes.matchAll(/([\w:-]+)="([^"]*)"/g)].map(([, key, value]) => [key, value]),
    ),
  );
}

/** The flat panels of a figure with numeric axes, read back in the data's units from their tick labels alone. */
export function readPanels({ svg }) {
  const panels = svg.matchAll(
    /<g transform="translate\((\d+) (\d+)\)">((?:<path|<text).*?)<svg ([^>]*)>(.*?)<\/svg>/g,
  );
  return [...panels].map(([, left, top, axes, , content]) => {
    const ticks = [...axes.matchAll(/<text x="([^"]*)" y="([^"]*)"[^>]*anchor="(\w+)"[^>]*>([−\d.]+)</g)].map(
      ([, x, y, anchor, label]) => ({ x: +x, y: y - 0.36 * 12, anchor, value: +label.replace('−', '-') }),
    );
    const converter = (anchor, from, to) => {
      const [a, b] = [0, -1].map((i) => ticks.filter((tick) => tick.anchor === anchor).at(i));
      return (at) => a[to] + ((at - a[from]) * (b[to] - a[to])) / (b[from] - a[from]);
    };
    const [x, y] = [converter('middle', 'x', 'value'), converter('end', 'y', 'value')];
    return {
      points: elementsOf(content, 'circle').map(({ cx, cy }) => [x(cx), y(cy)]),
      paths: elementsOf(content, 'path').map((path) => ({
        ...path,
        vertices: [...path.d.matchAll(/(-?[\d.]+) (-?[\d.]+)/g)].map(([, u, v]) => [x(u), y(v)]),
      })),
      pixelAt: (u, v) => [
        +left + converter('middle', 'value', 'x')(u),
        +top + converter('end', 'value', 'y')(v),
      ],
    };
  });
}

/** A function from a position to the rendered colour there, as '#rrggbb'. */
export async function renderedColors(figure) {
  const { data, width, channels } = decode(await figure.toPng({ scale: 1 }));
  return ([x, y]) => {
    const start = (Math.floor(y) * width + Math.floor(x)) * channels;
    return `#${Buffer.from(data.slice(start, start + 3)).toString('hex')}`;
  };
}
