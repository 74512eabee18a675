import type { AnyActorLogic, EventFromLogic, InputFrom, OutputFrom, Snapshot, SnapshotFrom } from 'xstate';
import { serviceMachine } from '../../../machines/service.ts';
import { callback, field, isRecord, required, section, text } from '../../base/spec/fields.ts';
import { checkSpec, commonFields, healthFields, logicField } from '../../base/spec/spec.ts';
import type {
  CommonSpec,
  Hooks,
  MachineActor,
  Needs,
  NoNeeds,
  Service,
  ServiceContext,
  StartContext,
} from '../../tree/types.ts';
import { defineService } from '../define.ts';
import { MachineInstance, type MachineSettings } from './machine-instance.ts';

/** In `context`, a mark stands for each live object of the input. */
type Saved<Logic extends AnyActorLogic> = Snapshot<unknown> &
  Pick<SnapshotFrom<Logic>, keyof SnapshotFrom<Logic> & ('value' | 'context')>;

interface Fixed<Logic extends AnyActorLogic, N extends Needs>
  extends CommonSpec<N>,
    Pick<Hooks<MachineActor<NoInfer<Logic>>, N>, 'onReload' | 'isAlive' | 'isReady' | 'liveness'> {
  /** Any XState actor logic. */
  machine: Logic;
  /** Default: once it has started. */
  readyWhen?(snapshot: SnapshotFrom<NoInfer<Logic>>): boolean;
  /** Sent at a stop, once the machine can take it; the stop then waits for a final state. Default: `actor.stop()`. */
  stopEvent?: EventFromLogic<NoInfer<Logic>>;
  /**
   * Makes a final state a success: the service stays ready. With `persist` it is called once the end is saved,
   * and again at each later start from that snapshot.
   */
  onDone?(output: OutputFrom<NoInfer<Logic>>, ctx: ServiceContext<MachineActor<NoInfer<Logic>>, N>): unknown;
  /** Lets a restart, or a new process, go on from the last saved snapshot, with its timers. */
  persist?: {
    /** What `save` was last given, a `{ value, context }` of your own, or `undefined` or `null` to begin afresh. */
    load(ctx: StartContext<N>): unknown;
    /** One at a time, with the latest snapshot. Its `signal` aborts only when the service can wait no longer. */
    save(snapshot: Saved<NoInfer<Logic>>, ctx: StartContext<N>): unknown;
  };
}

type MakeInput<Logic extends AnyActorLogic, N extends Needs> = (
  ctx: StartContext<N>,
) => InputFrom<Logic> | PromiseLike<InputFrom<Logic>>;

/** `input` is required if the machine takes one. */
export type MachineServiceSpec<Logic extends AnyActorLogic, N extends Needs = NoNeeds> = Fixed<Logic, N> & {
  input?: MakeInput<NoInfer<Logic>, N>;
} & (undefined extends InputFrom<NoInfer<Logic>> ? unknown : { input: unknown });

const fields = {
  ...commonFields,
  machine: logicField,
  input: callback,
  readyWhen: callback,
  onDone: callback,
  stopEvent: field(
    "an event such as { type: 'close' }",
    (value) => isRecord(value) && text.accepts(value.type),
  ),
  persist: section({ load: required(callback), save: required(callback) }),
  onReload: callback,
  ...healthFields,
};

/**
 * Runs an XState machine of your own as a service. Its resource is the actor. An error of the actor is a failure,
 * and so is an end before the stop, unless the service has `onDone`.
 *
 * @example
 * const checkout = machineService({
 *   name: 'checkout',
 *   needs: { db },
 *   machine: checkoutMachine,
 *   input: ({ deps }) => ({ db: deps.db }),
 *   stopEvent: { type: 'close' },
 * });
 */
export function machineService<Logic extends AnyActorLogic, N extends Needs = NoNeeds>(
  spec: MachineServiceSpec<Logic, N>,
): Service<MachineActor<Logic>, N> {
  checkSpec('machineService', spec, fields);
  // The run calls each function with this service's own actor and deps.
  const settings = { ...spec } as MachineSettings;
  return defineService(spec, {
    machine: serviceMachine,
    chart: spec.machine,
    instantiate: (tree, member) => new MachineInstance(tree, member, settings),
  });
}
