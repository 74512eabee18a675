/** Passes the host's events to the embedded inspector, once that says it is listening. */
import { Connection } from './connection.ts';
import { byId } from './dom.ts';

const frame = byId<HTMLIFrameElement>('inspector');
const { statelyUrl } = await (await fetch('/settings.json')).json();
const { origin } = new URL(statelyUrl);
let connection: Connection | undefined;

addEventListener('message', (event) => {
  if (
    event.source !== frame.contentWindow ||
    event.origin !== origin ||
    event.data?.type !== '@statelyai.connected'
  )
    return;
  // A page that has loaded again knows nothing, and each new connection begins with every live actor.
  connection?.close();
  connection = new Connection((message) => frame.contentWindow?.postMessage(message, origin));
});
frame.src = statelyUrl;
