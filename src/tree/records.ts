/** Where a service with `catchUp` has its record, and the refusal of one that would have none. */
import { LOCK } from '../base/brands.ts';
import { invalid } from '../base/errors.ts';
import type { Lock } from '../base/lock.ts';
import type { Member } from './member.ts';
import { invalidTree } from './rules.ts';

const LOCKS = 'fileLock({ path }) or postgresLock({ url })';

/** The path without the root's name, so that a record outlasts a change of that. A root goes by its name. */
export const recordKeyOf = ({ path }: Member): string => path.slice(path.indexOf('/') + 1);

export function checkKeepsRecords(owner: string, lock: Lock, whose: string): void {
  if (lock[LOCK].records) return;
  throw invalid(
    `${owner} has "catchUp", but ${whose} keeps no records. Add records: { read, write } to its createLock(), or use ${LOCKS}.`,
  );
}

/** A test brings `records`, and can run a service without the singleton that is around it otherwise. */
export function checkHasRecord(
  member: Member,
  { records, owner }: { records?: object; owner?: object },
): void {
  const { path, singleton } = member;
  const lock = singleton?.blueprint.singleton;
  if (lock) checkKeepsRecords(path, lock, `the lock of ${singleton.path}`);
  else if (!records) {
    const where = owner
      ? 'That of its isolatedService cannot. Export an orchestrator from the module, and give this service in it'
      : 'Give it, or an orchestrator around it,';
    throw invalidTree(
      `${path} has "catchUp", but no lock to keep its record. ${where} singleton: ${LOCKS}.`,
      member,
    );
  }
}
