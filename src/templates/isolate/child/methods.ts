/** The names of the functions of a resource: its own, and those of its classes. No getter runs. */
export function methodsOf(resource: unknown): string[] {
  const isMethod = new Map<string, boolean>();
  // Some clients, as of axios or knex, are functions that have methods.
  for (let holder = resource; Object(holder) === holder; holder = Object.getPrototypeOf(holder)) {
    if (holder !== resource && isBuiltInBase(holder as object)) break;
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
      if (!isMethod.has(name)) isMethod.set(name, typeof value === 'function');
    }
  }
  // With a `then`, the resource in the host would be awaited as a promise.
  return [...isMethod].flatMap(([name, is]) => (is && name !== 'constructor' && name !== 'then' ? name : []));
}

/** `Object.prototype` or `Function.prototype`, of any realm. */
function isBuiltInBase(prototype: object): boolean {
  const maker: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value;
  // Of all prototypes, only these two are inherited by their own constructor.
  return typeof maker === 'function' && Object.prototype.isPrototypeOf.call(prototype, maker);
}
