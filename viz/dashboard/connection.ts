import { logIn, socketProtocols, takeTokenFromAddress } from './token.ts';

const RETRY_DELAY = 1000;

takeTokenFromAddress();

export interface Listener {
  onOpen(): void;
  onMessage(message: unknown): void;
  onClose(): void;
}

/** A WebSocket to this page's own address, which keeps coming back until it is closed here. */
export class Connection {
  private socket?: WebSocket;
  private retry?: number;

  constructor(private readonly listener: Listener) {
    this.open();
  }

  private open(): void {
    this.socket = new WebSocket(
      `${location.origin.replace(/^http/, 'ws')}${location.pathname}`,
      socketProtocols(),
    );
    this.socket.onopen = () => this.listener.onOpen();
    this.socket.onmessage = ({ data }) => this.listener.onMessage(JSON.parse(data));
    this.socket.onclose = () => {
      this.listener.onClose();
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

export function showConnection(status: HTMLElement, isLive: boolean): void {
  const text = isLive ? 'Live' : 'The host is gone. Reconnecting…';
  if (status.textContent !== text) status.textContent = text;
  document.body.classList.toggle('gone', !isLive);
}
