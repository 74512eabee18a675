import { type Chart, resolveChart } from './chart.ts';
import { numberDelays } from './chart-delays.ts';
import { guardName, nameOf, sourceName } from './chart-names.ts';

type Fields = Record<string, unknown>;
type Convert = (value: unknown) => unknown;

interface Policy {
  /** For `context`, `input`, `output`, `params`, `meta`, and any field that is not known to be structure. */
  data: Convert;
  /** For the `after` of a state, whose transitions have been converted. */
  after(delayed: Fields): Fields;
}

/**
 * A chart as XState JSON, which Stately's editor imports and `createMachine` accepts. Actions, guards and
 * actors become names. Delays become numbers, with the name as the transition's `description`.
 *
 * @example
 * writeFileSync('mailer.json', JSON.stringify(toStatelyJson(mailer)));
 */
export function toStatelyJson(chart: Chart): Record<string, unknown> {
  const machine = resolveChart(chart);
  return convert(machine.config, {
    data: asJson,
    after: (delayed) =>
      Object.fromEntries(
        numberDelays(Object.keys(delayed), machine).map(({ name, ms, description }) => [
          ms,
          description ? each(describedAs(description))(delayed[name] ?? {}) : delayed[name],
        ]),
      ),
  });
}

/** A chart for a live viewer: no data of the user's, and the delays by name, as the live events have them. */
export function toPublicDefinition(chart: Chart): Record<string, unknown> {
  return convert(resolveChart(chart).config, { data: () => undefined, after: (delayed) => delayed });
}

const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

/** XState takes one or a list in most places. */
const each =
  (one: Convert): Convert =>
  (value) =>
    Array.isArray(value) ? value.map(one) : one(value);

const describedAs =
  (description: string): Convert =>
  (transition) => {
    const fields = isFields(transition) ? transition : { target: transition };
    return { ...fields, description: [description, fields.description].filter(Boolean).join(': ') };
  };

/** Data that is computed, or that JSON cannot hold, is left out. */
function asJson(data: unknown): unknown {
  if (typeof data === 'function') return undefined;
  function named(this: Fields, key: string, value: unknown): unknown {
    // `value` has been through `toJSON`, which gives a machine's internals.
    const src = this[key];
    if (isFields(src) && typeof src.getInitialSnapshot === 'function') return sourceName({ src });
    return typeof value === 'function' ? nameOf(value) : value;
  }
  try {
    return JSON.parse(JSON.stringify(data, named));
  } catch {
    return undefined;
  }
}

function convert(config: unknown, { data, after }: Policy): Fields {
  const keep: Convert = (value) => value;
  /** Converts each field by its rule, and the others as data. */
  const shape =
    (rules: Record<string, Convert>): Convert =>
    (value) => {
      if (!isFields(value)) return value;
      const fields = Object.entries(value)
        .filter(([, field]) => field !== undefined)
        .map(([key, field]) => [key, ((Object.hasOwn(rules, key) && rules[key]) || data)(field)]);
      return Object.fromEntries(fields.filter(([, field]) => field !== undefined));
    };
  // An event with no transition is one that the state keeps from its ancestors, so the key has to stay.
  const table =
    (entry: Convert) =>
    (value: unknown): Fields =>
      Object.fromEntries(Object.entries(value ?? {}).map(([key, inner]) => [key, entry(inner ?? {})]));

  const reference = shape({ type: keep });
  const actions = each((action) => (isFields(action) ? reference(action) : nameOf(action)));
  const guard: Convert = (value) => (isFields(value) ? reference(value) : guardName(value));
  const transitions = each(shape({ target: each(keep), guard, actions, reenter: keep, description: keep }));
  const invocation = shape({
    id: keep,
    systemId: keep,
    src: keep,
    onDone: transitions,
    onError: transitions,
    onSnapshot: transitions,
  });
  const state: Convert = shape({
    id: keep,
    version: keep,
    description: keep,
    tags: each(keep),
    type: keep,
    history: keep,
    target: each(keep),
    initial: transitions,
    entry: actions,
    exit: actions,
    invoke: each((value) => isFields(value) && invocation({ ...value, src: sourceName(value) })),
    on: table(transitions),
    after: (value) => after(table(transitions)(value)),
    always: transitions,
    onDone: transitions,
    route: transitions,
    states: table((inner) => state(inner)),
    // These describe TypeScript types, and hold nothing that a reader of JSON can use.
    types: () => undefined,
    schemas: () => undefined,
  });
  return state(config) as Fields;
}
