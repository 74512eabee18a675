/** The fewest letters to add or remove. Two that are swapped cost no more than one that is wrong. */
export function distance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(a[i] === b[j] ? (row[j] ?? 0) : 1 + Math.min(row[j + 1] ?? 0, next[j] ?? 0));
    row = next;
  }
  return row[b.length] ?? 0;
}

/** A question to end a message with, if one of `known` is a letter or two from `given`. */
export function didYouMean(given: string, known: readonly string[]): string {
  const isClose = (word: string): boolean =>
    Math.abs(word.length - given.length) <= 2 && distance(word.toLowerCase(), given.toLowerCase()) <= 2;
  const meant = known.find(isClose);
  return meant ? ` Did you mean "${meant}"?` : '';
}
