import type { AnyActorRef, AnyMachineSnapshot } from 'xstate';
import type { Chart } from '../../viz/chart.ts';
import { activeStates, outline } from '../../viz/chart-outline.ts';
import type { ActorView, ChartState, Details } from '../../viz/model.ts';
import { parentOf } from '../actor/internals.ts';
import { spawnerOf } from '../actor/spawned.ts';
import type { Member } from '../tree/member.ts';

const MAX_ACTORS = 20;

const outlines = new WeakMap<object, ChartState[]>();

export function outlineOf(machine: Chart): ChartState[] {
  const chart = outlines.get(machine) ?? outline(machine);
  outlines.set(machine, chart);
  return chart;
}

/** Such as `checkout › payment`. XState makes up long ids for what is invoked without one. */
export function actorName(actor: AnyActorRef): string {
  const parent = parentOf(actor);
  const hasOwnId = actor.id !== actor.sessionId && !/^\d+\./.test(actor.id);
  const source = typeof actor.src === 'string' && !actor.src.startsWith('xstate.') ? actor.src : undefined;
  const own = hasOwnId ? actor.id : (source ?? actor.getSnapshot().machine?.id ?? 'actor');
  return parent && parent.sessionId !== spawnerOf(actor)?.actor.sessionId
    ? `${actorName(parent)} › ${own}`
    : own;
}

/** The actors of a service's own: their charts and states, and nothing of their contexts. */
export function viewActors({ instance, blueprint }: Member): Pick<Details, 'actors' | 'actorsLeftOut'> {
  const running = instance?.spawned?.running ?? new Set();
  const actors: ActorView[] = [];
  for (const actor of running) {
    if (actors.length === MAX_ACTORS) break;
    const { machine, value }: Partial<AnyMachineSnapshot> = actor.getSnapshot();
    const name = actorName(actor);
    const twins = actors.filter((other) => other.name === name).length;
    actors.push({
      key: `${twins} ${name}`,
      name,
      chart: machine && outlineOf(machine),
      active: machine ? activeStates(value) : [],
    });
  }
  const actorsLeftOut = running.size - actors.length;
  const { name, chart } = blueprint;
  if (actors.length === 0 && chart && 'root' in chart)
    actors.push({ key: `0 ${name}`, name, chart: outlineOf(chart), active: [] });
  return { actors, actorsLeftOut };
}
