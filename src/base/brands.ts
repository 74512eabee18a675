// Registered symbols, because a loader can hand a program a second copy of this library.
export const BLUEPRINT: unique symbol = Symbol.for('statehost.blueprint');
export const LOCK: unique symbol = Symbol.for('statehost.lock');
export const STORE: unique symbol = Symbol.for('statehost.store');

export const hasBrand = (value: unknown, brand: symbol): boolean =>
  typeof value === 'object' && value !== null && brand in value;
