/** The inspector's token, which this tab keeps. No other origin can read it, not even another port. */
const KEY = 'statehost.token';

const token = (): string => sessionStorage.getItem(KEY) ?? '';

export const hasToken = (): boolean => token() !== '';

/** What cannot be a token, or go in a header, leaves the tab with none. */
export const keepToken = (text: string): void =>
  sessionStorage.setItem(KEY, /^[!-~]+$/.test(text) ? text : '');

/** Takes `#token=…` out of the address bar. A fragment is in no request and in no Referer. */
export function takeTokenFromAddress(): void {
  const given = new URLSearchParams(location.hash.slice(1).replaceAll('+', '%2B')).get('token');
  if (given === null) return;
  keepToken(given);
  history.replaceState(null, '', location.pathname);
}

/** The server answers with the first protocol, so the token is not echoed. */
export function socketProtocols(): string[] {
  const hex = [...token()].map((character) => character.charCodeAt(0).toString(16)).join('');
  return hex ? ['statehost', `token.${hex}`] : [];
}

/** Shows the token to the host, which sets the cookie for the pages or takes it away. */
export async function logIn(): Promise<'allowed' | 'refused' | 'gone'> {
  const response = await fetch('/login', {
    method: 'POST',
    headers: { authorization: `Bearer ${token()}` },
    signal: AbortSignal.timeout(5000),
  }).catch(() => undefined);
  if (response?.status === 401) return 'refused';
  return response?.ok ? 'allowed' : 'gone';
}
