import { createHash } from 'node:crypto';

/** Lower case only, since many file systems take A and a for one name. */
const PLAIN = /^[a-z0-9][a-z0-9_-]{0,63}$/;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com\d|lpt\d)$/;

/**
 * The name of a group's files, which depends on no other group. A plain name stays as it is. Any other keeps its safe
 * characters, to be recognisable, and gets '+' and a hash, to be unique.
 */
export function fileStem(group: string): string {
  if (PLAIN.test(group) && !WINDOWS_DEVICE.test(group)) return group;
  const readable = group
    .replace(/[^\w-]+/g, '_')
    .replace(/^-/, '_')
    .slice(0, 40);
  // UTF-8 would give every unpaired surrogate the same bytes.
  return `${readable}+${createHash('sha256').update(group, 'utf16le').digest('hex').slice(0, 16)}`;
}
