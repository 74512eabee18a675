/** The form that stands in for a page until the browser has shown the token. */
import { byId, fill } from './dom.ts';
import { hasToken, keepToken, logIn, takeTokenFromAddress } from './token.ts';

const say = (text: string): void => fill(byId('result'), text);

async function enter(): Promise<void> {
  const answer = await logIn();
  if (answer === 'refused') return say('That is not the token of this inspector.');
  if (answer === 'gone') return say('The host does not answer. Try again once it runs.');
  // Without the cookie, a reload would only lead back here, for ever.
  if ((await fetch('/settings.json')).ok) location.reload();
  else say('The token is right, but this browser keeps no cookie. Allow cookies for this address.');
}

function enterUnasked(): void {
  takeTokenFromAddress();
  if (hasToken()) void enter();
}

byId('login').addEventListener('submit', (event) => {
  event.preventDefault();
  keepToken(byId<HTMLInputElement>('token').value.trim());
  void enter();
});
addEventListener('hashchange', enterUnasked);
enterUnasked();
byId('token').focus();
