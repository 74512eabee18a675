export type { WebSocketContext, WebSocketServiceSpec } from './types.ts';
export { webSocketService } from './websocket-service.ts';
