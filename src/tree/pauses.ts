import type { Member } from './member.ts';
import { affectedBy } from './ordering.ts';

/** Who is kept from running by a pause. */
export class Pauses {
  /** The members in the state `paused`, so that no change has to search the tree for them. */
  readonly paused = new Set<Member>();
  /** The members that have `isOnPause`. */
  affected: ReadonlySet<Member> = new Set();

  pause(member: Member): void {
    this.paused.add(member);
    this.spread();
    member.send('pause');
  }

  resume(member: Member): void {
    this.paused.delete(member);
    this.spread();
    member.send('resume');
  }

  /** Brings `isOnPause` up to date after any change of the tree. */
  spread(): void {
    for (const member of this.paused) if (member.is('removed')) this.paused.delete(member);
    for (const member of this.affected) member.isOnPause = false;
    this.affected = affectedBy(this.paused);
    for (const member of this.affected) member.isOnPause = true;
  }
}
