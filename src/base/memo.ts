const MOST_KEPT = 1000;

/** Remembers what `compute` gave for equal JSON values, for up to 1,000 of them. It then begins afresh. */
export function memoized<Value, Result>(compute: (value: Value) => Result): (value: Value) => Result {
  const results = new Map<string, Result>();
  return (value) => {
    const key = JSON.stringify(value);
    if (!results.has(key)) {
      if (results.size === MOST_KEPT) results.clear();
      results.set(key, compute(value));
    }
    return results.get(key) as Result;
  };
}
