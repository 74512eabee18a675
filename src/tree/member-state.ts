/**
 * Interprets the chart of a member as a table of transitions, so that a service needs no second actor.
 * XState works out each entry of the table the first time that any member needs it.
 */
import { type SnapshotFrom, type StateValue, transition } from 'xstate';
import { type MemberAction, type MemberEvent, type MemberTag, memberMachine } from '../../machines/member.ts';

interface Step {
  readonly next: MemberState;
  readonly actions: readonly MemberAction[];
}

/** One state of the chart. All members that are in it share this object. */
export class MemberState {
  private static readonly known = new Map<string, MemberState>();
  static readonly initial = MemberState.of({ life: 'waiting', listing: 'listed' });
  private readonly steps = new Map<MemberEvent, Step>();

  static of(value: StateValue): MemberState {
    const key = JSON.stringify(value);
    const state =
      MemberState.known.get(key) ?? new MemberState(memberMachine.resolveState({ value, context: {} }));
    MemberState.known.set(key, state);
    return state;
  }

  private constructor(private readonly snapshot: SnapshotFrom<typeof memberMachine>) {}

  get value(): StateValue {
    return this.snapshot.value;
  }

  has(tag: MemberTag): boolean {
    return this.snapshot.hasTag(tag);
  }

  step(event: MemberEvent): Step {
    const step = this.steps.get(event) ?? this.workOut(event);
    this.steps.set(event, step);
    return step;
  }

  private workOut(type: MemberEvent): Step {
    const [{ value }, actions] = transition(memberMachine, this.snapshot, { type });
    return { next: MemberState.of(value), actions: actions.map((action) => action.type as MemberAction) };
  }
}
