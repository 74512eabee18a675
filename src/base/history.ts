/** Appends to a list that keeps only its last `limit` entries. */
export function remember<T>(history: T[], entry: T, limit: number): void {
  if (history.push(entry) > limit) history.shift();
}
