// What must hold once the load has ended. Each function returns its findings as sentences.

/** The entry that must follow each of these, once. */
const SEQUELS = { armed: 'fired', began: 'finished' };

function tally(names) {
  const counts = new Map();
  for (const name of names) counts.set(name, (counts.get(name) ?? 0) + 1);
  return (name) => counts.get(name) ?? 0;
}

export const entriesOf = (entities) =>
  entities.flatMap(({ key, history }) => history.map((entry, position) => ({ ...entry, key, position })));

const stepOf = ({ key, position, stamp }) => `step ${position} of ${key} (${stamp})`;

/** What time may still mend. */
export function unfinished(entries, actions, excused) {
  const applied = tally(entries.map(({ what, id }) => `${what} ${id}`));
  const runs = tally(actions.map(stepOf));
  return [
    ...entries
      .filter(({ what, id }) => SEQUELS[what] && applied(`${SEQUELS[what]} ${id}`) === 0)
      .map(({ what, id, key }) => `${id} of ${key} ${what}, and never ${SEQUELS[what]}`),
    ...entries
      .filter((entry) => !excused.has(entry.pid) && runs(stepOf(entry)) === 0)
      .map((entry) => `no action ran for ${stepOf(entry)}`),
  ];
}

/** What nothing can mend. `sent` says of each event whether it was acknowledged. */
export function broken(entries, actions, sent) {
  const nameOf = ({ what, id }) => (Object.values(SEQUELS).includes(what) ? `"${what}" of ${id}` : id);
  const applied = tally(entries.map(nameOf));
  const committed = tally(entries.map(stepOf));
  const runs = tally(actions.map(stepOf));
  const findings = [
    ...[...sent]
      .filter(([id, isAcknowledged]) => isAcknowledged && applied(id) === 0)
      .map(([id]) => `${id} was acknowledged, and is lost`),
    ...entries
      .map(nameOf)
      .filter((name) => applied(name) > 1)
      .map((name) => `${name} was applied ${applied(name)} times`),
    ...actions
      .map(stepOf)
      .filter((step) => committed(step) === 0)
      .map((step) => `an action ran for ${step}, which was not committed`),
    ...actions
      .map(stepOf)
      .filter((step) => runs(step) > 1)
      .map((step) => `the action of ${step} ran ${runs(step)} times`),
  ];
  return [...new Set(findings)];
}
