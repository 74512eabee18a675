/** What makes an error the one that it is, as plain data. */
import { BUILT_IN_ERRORS, isServiceError, ServiceError } from '../../base/errors.ts';
import { isRecord } from '../../base/spec/fields.ts';
import { isRpcError, RpcError } from '../../net/rpc-error.ts';

/** The classes that both processes are sure to have. An error of another keeps its `name`. */
const CLASSES = { ...BUILT_IN_ERRORS, ServiceError, RpcError, Error };
type ClassName = keyof typeof CLASSES;

/** Often getters of the class, as on a `DOMException`. */
const INHERITED = ['name', 'message', 'stack', 'code'];

interface Property {
  /** For a registered symbol, such as a brand, its name in the registry. */
  readonly key: string;
  readonly isSymbol: boolean;
  readonly enumerable: boolean;
  readonly value: unknown;
}

export interface ErrorTraits {
  readonly className: ClassName;
  readonly properties: readonly Property[];
}

/** `copy` is handed a function, since a getter may throw. */
export function readTraits(error: Error, copy: (key: string, read: () => unknown) => unknown): ErrorTraits {
  const written = fieldsOfJson(error);
  const inherited = INHERITED.filter((key) => key in error);
  const keys = new Set([...Reflect.ownKeys(error), ...inherited, ...Object.keys(written)]);
  const properties = [...keys].flatMap((own): Property[] => {
    const key = typeof own === 'symbol' ? Symbol.keyFor(own) : own;
    if (key === undefined) return [];
    const enumerable = Object.prototype.propertyIsEnumerable.call(error, own);
    const value = copy(key, () => Reflect.get(own in error ? error : written, own));
    return [{ key, isSymbol: key !== own, enumerable, value }];
  });
  return { className: classOf(error), properties };
}

/** An error's `toJSON` may be the only way to its private fields. */
function fieldsOfJson(error: Error & { toJSON?(): unknown }): object {
  try {
    const written = error.toJSON?.();
    return isRecord(written) ? written : {};
  } catch {
    return {};
  }
}

export function restoreError(blank: Error, { className, properties }: ErrorTraits): void {
  Object.setPrototypeOf(blank, CLASSES[className].prototype);
  for (const { key, isSymbol, enumerable, value } of properties) {
    const descriptor = { value, enumerable, writable: true, configurable: true };
    Object.defineProperty(blank, isSymbol ? Symbol.for(key) : key, descriptor);
  }
}

function classOf(error: Error): ClassName {
  if (isRpcError(error)) return 'RpcError';
  if (isServiceError(error)) return 'ServiceError';
  for (let link = Object.getPrototypeOf(error); link; link = Object.getPrototypeOf(link)) {
    const name = link.constructor?.name;
    // A user's class may have the name of one of ours.
    if (Object.hasOwn(CLASSES, name) && name in globalThis) return name;
  }
  return 'Error';
}
