import { byId } from './dom.ts';
import { logIn, socketProtocols, takeTokenFromAddress } from './token.ts';

const RETRY_DELAY = 1000;

takeTokenFromAddress();

/** A WebSocket to this page's own address, which keeps coming back until it is closed here. */
export class Connection {
  private socket?: WebSocket;
  private retry?: number;

  constructor(private readonly onMessage: (message: unknown) => void) {
    this.open();
  }

  private open(): void {
    this.socket = new WebSocket(
      `${location.origin.replace(/^http/, 'ws')}${location.pathname}`,
      socketProtocols(),
    );
    this.socket.onopen = () => showConnection(true);
    this.socket.onmessage = ({ data }) => this.onMessage(JSON.parse(data));
    this.socket.onclose = () => {
      showConnection(false);
      // A socket does not say why it was refused. The reload leads to the form for the token.
      void logIn().then((answer) => answer === 'refused' && location.reload());
      this.retry = setTimeout(() => this.open(), RETRY_DELAY);
    };
  }

  send(message: unknown): void {
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }

  close(): void {
    clearTimeout(this.retry);
    if (this.socket) Object.assign(this.socket, { onclose: null, onmessage: null }).close();
  }
}

function showConnection(isLive: boolean): void {
  const status = byId('connection');
  const text = isLive ? 'Live' : 'The host is gone. Reconnecting…';
  if (status.textContent !== text) status.textContent = text;
  document.body.classList.toggle('gone', !isLive);
}
