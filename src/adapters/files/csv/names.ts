/** Words that belong to the last name, as in "van der Berg". */
const PARTICLE =
  /^(van|von|vom|zu|zur|de|del|della|der|den|di|da|das|do|dos|du|la|le|el|al|bin|ten|ter|te|mac|st\.?)$/i;
const TITLE = /^(mr|mrs|ms|miss|mstr|herr|frau|mme|mlle|sr|sra)\.?$/i;
const SUFFIX = /^(jr|sr|ii|iii|iv)\.?$/i;

const isCapitals = (word: string) => /^[\p{Lu}'’-]{2,}$/u.test(word);

/** Splits "Lindqvist, Mara", "LINDQVIST/MARA", "LINDQVIST Mara" and "Mara Lindqvist". */
export function splitName(name: string): { firstName: string; lastName: string } {
  const [before = '', after, more] = name.split(/\s*[,/]\s*/);
  // Several guests, a company or a remark stay as they are.
  if (more !== undefined || /[;&+()#\d\n]| (and|und|et) /.test(name))
    return { firstName: '', lastName: name };
  if (after && before && !SUFFIX.test(after)) return { firstName: after, lastName: before };

  const all = name.split(/\s+/);
  const words = all.length > 2 && TITLE.test(all[0] ?? '') ? all.slice(1) : all;
  const capitals = words.filter((word) => isCapitals(word) && word.length > 2 && !SUFFIX.test(word));
  if (capitals.length > 0 && !words.every(isCapitals))
    return {
      firstName: words.filter((word) => !capitals.includes(word)).join(' '),
      lastName: capitals.join(' '),
    };
  const particle = words.findIndex((word, index) => index > 0 && PARTICLE.test(word));
  const start = particle > 0 ? particle : words.length - (SUFFIX.test(words.at(-1) ?? '') ? 2 : 1);
  if (TITLE.test(words[0] ?? '') || /^fam(ily|ilie|\.)?$/i.test(words[0] ?? ''))
    return { firstName: '', lastName: words.slice(1).join(' ') || name };
  return {
    firstName: words.slice(0, Math.max(start, 0)).join(' '),
    lastName: words.slice(Math.max(start, 0)).join(' '),
  };
}
