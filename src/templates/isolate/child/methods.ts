/** The names of the functions of a resource: its own, and those of its classes. No getter runs. */
export function methodsOf(resource: unknown): string[] {
  const isMethod = new Map<string, boolean>();
  for (let holder = resource; typeof holder === 'object' && holder; holder = Object.getPrototypeOf(holder)) {
    // `Object.prototype`, of any realm.
    if (holder !== resource && Object.getPrototypeOf(holder) === null) break;
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
      if (!isMethod.has(name)) isMethod.set(name, typeof value === 'function');
    }
  }
  // With a `then`, the resource in the host would be awaited as a promise.
  return [...isMethod].flatMap(([name, is]) => (is && name !== 'constructor' && name !== 'then' ? name : []));
}
