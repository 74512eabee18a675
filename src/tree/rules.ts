/** The error for a tree that cannot run, which knows the definitions that could mend it. */
import { invalid } from '../base/errors.ts';
import type { Member } from './member.ts';

// Beside the error and not on it, since a log shows an error's properties.
const culprits = new WeakMap<object, readonly Member[]>();

export function invalidTree(message: string, ...atFault: (Member | undefined)[]): TypeError {
  const error = invalid(message);
  culprits.set(
    error,
    [...new Set(atFault)].filter((member) => member !== undefined),
  );
  return error;
}

/** The one that the message is about comes first. Empty for any other error. */
export const membersAtFault = (error: unknown): readonly Member[] => culprits.get(Object(error)) ?? [];
