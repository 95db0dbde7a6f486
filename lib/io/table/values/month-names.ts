// Months and weekdays in the languages that use the Latin or the Cyrillic alphabet most.

const ENGLISH = 'january february march april may june july august september october november december';

/** Without accents. A stroke separates the forms of one month. */
const OTHERS = [
  /* German */ 'januar/janner februar marz/maerz/mrz april mai juni juli august september oktober november dezember',
  /* French */ 'janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre',
  /* Spanish */ 'enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre',
  /* Italian */ 'gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre',
  /* Portuguese */ 'janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro',
  /* Dutch */ 'januari februari maart/mrt april mei juni juli augustus september oktober november december',
  /* Scandinavian */ 'januari februari marts april maj juni juli augusti september oktober november desember',
  /* Polish */ 'styczen/stycznia luty/lutego marzec/marca kwiecien/kwietnia maja czerwiec/czerwca lipiec/lipca sierpien/sierpnia wrzesien/wrzesnia pazdziernika listopada grudzien/grudnia',
  /* Turkish */ 'ocak subat mart nisan mayıs/mayis haziran temmuz agustos eylul ekim kasım/kasim aralık/aralik',
  /* Russian */ 'январь/января февраль/февраля марта апрель/апреля маи/мая июнь/июня июль/июля августа сентябрь/сентября октябрь/октября ноябрь/ноября декабрь/декабря',
];

export const WEEKDAY =
  /^(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mar|mer|jeu|ven|dim|mi[eé]|jue|vie|s[aá]b|dom|gio|seg|ter|qu[ai]|sex|maa|din|woe|vri|zat|zon)[a-zà-ü-]*|mo|di|mi|do|fr|sa|so)\.?,? /i;

let foreignMonths: Map<string, number> | undefined;
const englishMonths = byAbbreviation([ENGLISH]);

/** From 1, or 0 for a word that is no month. It may be cut to three letters or more. */
export function englishMonth(word: string): number {
  return englishMonths.get(word.toLowerCase()) ?? 0;
}

export function foreignMonth(word: string): number {
  foreignMonths ??= byAbbreviation(OTHERS);
  return foreignMonths.get(word.toLowerCase().normalize('NFD').replace(/\p{M}/gu, '')) ?? 0;
}

/** A start that two months share, such as 'jui', is neither. */
function byAbbreviation(languages: string[]): Map<string, number> {
  const months = new Map<string, number>();
  for (const language of languages) {
    language.split(' ').forEach((forms, i) => {
      for (const name of forms.split('/')) {
        for (let length = 3; length <= name.length; length++) {
          const start = name.slice(0, length);
          months.set(start, (months.get(start) ?? i + 1) === i + 1 ? i + 1 : 0);
        }
      }
    });
  }
  return months;
}
