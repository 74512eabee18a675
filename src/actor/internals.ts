/** The parts of XState that we use and that it does not promise to keep. */
import {
  type AnyActor,
  type AnyActorRef,
  type AnyActorScope,
  type AnyEventObject,
  createActor,
  type InspectionEvent,
} from 'xstate';
import { serviceMachine } from '../../machines/service.ts';

type System = AnyActorRef['system'];

/** What XState's types leave out. */
interface Hidden {
  _relay(source: AnyActorRef | undefined, target: AnyActorRef, event: AnyEventObject): void;
  _sendInspectionEvent(event: object): void;
  _stop(): void;
}

const hidden = (holder: System | AnyActorRef): Hidden => holder as unknown as Hidden;

/** `send` cannot name a sender, and inspectors draw one. */
export function relay(source: AnyActorRef | undefined, target: AnyActorRef, event: AnyEventObject): void {
  hidden(target.system)._relay(source, target, event);
}

/** Has every event within a system delivered inside `around`. */
export function wrapDelivery(system: System, around: (deliver: () => void) => void): void {
  const { _relay } = hidden(system);
  hidden(system)._relay = (...args) => around(() => _relay(...args));
}

export function tellInspectors(system: System, event: Partial<InspectionEvent>): void {
  hidden(system)._sendInspectionEvent(event);
}

/** `stop` refuses an actor that has a parent. */
export const stopChild = (actor: AnyActorRef): void => hidden(actor)._stop();

export const parentOf = (actor: AnyActorRef): AnyActorRef | undefined => actor._parent;

/** An actor that does nothing, for the sake of its system or its scope. */
export function createIdleActor(
  options: Parameters<typeof createActor>[1],
  onScope?: (scope: AnyActorScope) => void,
): AnyActor {
  return createActor(
    {
      getInitialSnapshot(scope) {
        onScope?.(scope);
        return { status: 'active' };
      },
      transition: (snapshot) => snapshot,
      getPersistedSnapshot: (snapshot) => snapshot,
    },
    options,
  );
}

let isChecked = false;

/** Throws if the installed XState lacks something that this room uses. */
export function checkXState(): void {
  if (isChecked) return;
  let scope: object = {};
  const actor = createIdleActor({}, (given) => (scope = given));
  const used: [string, object, string[]][] = [
    ['actor', actor, ['_parent', '_send', '_stop']],
    ['system', actor.system, ['_relay', '_sendInspectionEvent', '_clock', 'scheduler']],
    ['scope', scope, ['actionExecutor', 'defer']],
    ['machine', serviceMachine, ['getTransitionData', 'implementations']],
    ['snapshot', serviceMachine.resolveState({ value: 'ready', context: {} as never }), ['_nodes']],
  ];
  const missing = used.flatMap(([name, holder, keys]) =>
    keys.filter((key) => !(key in holder)).map((key) => `${name}.${key}`),
  );
  if (missing.length > 0) {
    const message = `The installed xstate lacks ${missing.join(', ')}, which statehost needs. Run: npm install xstate@~5.33, or update statehost.`;
    throw Object.assign(new Error(message), { code: 'ERR_XSTATE_VERSION' });
  }
  isChecked = true;
}
