/** What a shell, a CI runner or a cluster sets was not meant for the schema, and may fit it or not. */
import { keyOf, type Path } from './entries.ts';
import { quoted } from './invisible.ts';
import { isLinkAddress, LINK_ADVICE } from './links.ts';
import type { Naming, Placed } from './variables.ts';

/** Not `GITHUB_TOKEN`, `SSH_HOST` and the like, which people set themselves. */
const OF_A_PLATFORM = [
  /^(CI|DEBUG|TZ|TMPDIR|BROWSER|PAGER|VISUAL|COLORTERM|HOSTTYPE|NODE|(NO|FORCE)_COLOR)$/,
  /^(HTTPS?|FTP|ALL|NO)_PROXY$/,
  /^SSH_(CLIENT|CONNECTION|TTY|AUTH_SOCK|AGENT_PID)$/,
  /^(NODE|YARN)_(VERSION|ENV|OPTIONS|PATH)$/,
  /^(CI|RUNNER|GITLAB_USER|XDG|LC|TERM|KUBERNETES)_/,
  /^GITHUB_(ACTIONS?|ACTOR|ENV|EVENT|JOB|OUTPUT|PATH|REF|REPOSITORY|RUN|SHA|WORKFLOW|WORKSPACE)(_|$)/,
  /^GITHUB_((API|GRAPHQL|SERVER)_URL|(BASE|HEAD)_REF)$/,
  /^(AWS_(DEFAULT_)?REGION|AWS_EXECUTION_ENV|BUILD_(ID|NUMBER|TAG|URL)|JOB_(NAME|URL)|GIT_(BRANCH|COMMIT|URL))$/,
];

/** The variables to lay over the file, and what to say of those that are left out or are in doubt. */
export interface Choice {
  readonly variables: readonly Placed[];
  readonly notes: readonly string[];
}

const isClash = ({ link }: Placed): boolean => link === 'clash';
const ignoredLink = ({ where }: Placed): string => `${where} is ignored: ${LINK_ADVICE}`;

/** A schema with the key `serviceHost` asks for the platform's value. One with `port` hardly does. */
export const firstChoice = (all: readonly Placed[]): Choice => ({
  variables: all.filter((one) => !isClash(one)),
  notes: all.filter(isClash).map(ignoredLink),
});

/**
 * What to try once the schema has refused the first choice at the paths `refused`: without the platform's variables
 * that may be to blame, and with a link's address for a key that nothing else sets.
 */
export function secondChoice(
  all: readonly Placed[],
  refused: readonly Path[],
  isSet: (path: Path) => boolean,
  { root, prefix, isOutright }: Naming,
): Choice | undefined {
  const isNeeded = ({ path, text }: Placed): boolean =>
    isLinkAddress(text) &&
    !isSet(path) &&
    refused.some((one) => one.length > 0 && keyOf(one) === keyOf(path.slice(0, one.length)));
  const isToBlame = ({ name, path, link }: Placed): boolean =>
    (link === 'extra' || (!prefix && OF_A_PLATFORM.some((pattern) => pattern.test(name)))) &&
    // A bad value for a plain key is more likely the user's own mistake.
    (!isOutright(path) || root.at(path).takesOnlyObject) &&
    refused.some(([top]) => top === undefined || top === path[0]);

  const needed = all.filter((one) => isClash(one) && isNeeded(one));
  const blamed = all.filter(isToBlame);
  if (needed.length + blamed.length === 0) return undefined;
  const rest = firstChoice(all.filter((one) => !needed.includes(one) && !blamed.includes(one)));
  return {
    variables: [...rest.variables, ...needed],
    notes: [
      ...rest.notes,
      ...needed.map(
        ({ where, path }) => `${where} gives ${quoted(path)} an address, tcp://host:port. ${LINK_ADVICE}`,
      ),
      ...blamed.map(
        ({ where, path }) =>
          `${where} is ignored: platforms and tools set it, and the schema refuses the settings with it as ${quoted(path)}. Use an envPrefix.`,
      ),
    ],
  };
}
