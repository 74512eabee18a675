// Reads each WebSocket whose address it is sent, and says when it is attached.
import { WebSocket } from 'ws';

process.on('message', (url) => {
  new WebSocket(url)
    .on('message', JSON.parse)
    .on('error', () => {})
    .on('open', () => process.send('attached'));
});
