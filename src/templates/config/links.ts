/**
 * Kubernetes sets variables for each Service of the namespace, and Docker for each link. For one that is named
 * `app` or `app-db`, they begin like the user's own: `APP_PORT=tcp://10.0.0.1:80`, `APP_DB_SERVICE_HOST`.
 */
const ADDRESS = /^(tcp|udp|sctp):\/\/[^/@\s]+:\d+$/;
const OF_A_PORT = /^(.+)_PORT_\d+_(?:TCP|UDP|SCTP)(?:_(?:PROTO|ADDR|PORT))?(?:_START|_END)?$/;
const OF_A_SERVICE = /^(.+)_SERVICE_(?:HOST|PORT(?:_\w+)?)$/;

export const LINK_ADVICE =
  'Kubernetes or Docker sets it, for a Service or link of that name. Set the variable yourself, ' +
  'set "enableServiceLinks: false" on the pod, or use another envPrefix.';

export const isLinkAddress = (text: string): boolean => ADDRESS.test(text);

/**
 * `clash` is a name that people use for a setting of their own, with the platform's value. `extra` is any other.
 * A link is known by its whole family, so that a lone variable of the user's is left alone.
 */
export function linkVariables(env: NodeJS.ProcessEnv): Map<string, 'clash' | 'extra'> {
  const names = Object.keys(env);
  const links = new Set<string>();
  for (const name of names) {
    const [, ofPort] = OF_A_PORT.exec(name) ?? [];
    const [, ofService] = OF_A_SERVICE.exec(name) ?? [];
    if (ofPort) links.add(ofPort);
    if (ofService && isLinkAddress(env[`${ofService}_PORT`] ?? '')) links.add(ofService);
  }

  const found = new Map<string, 'clash' | 'extra'>();
  const dockerLinks = [...links].filter((link) => /^\/[\w.-]+\/[\w.-]+$/.test(env[`${link}_NAME`] ?? ''));
  for (const name of names) {
    const [, link = ''] = OF_A_PORT.exec(name) ?? OF_A_SERVICE.exec(name) ?? [];
    if (links.has(link) || dockerLinks.some((one) => name.startsWith(`${one}_ENV_`)))
      found.set(name, 'extra');
  }
  for (const link of links) if (isLinkAddress(env[`${link}_PORT`] ?? '')) found.set(`${link}_PORT`, 'clash');
  for (const link of dockerLinks) found.set(`${link}_NAME`, 'clash');
  return found;
}
