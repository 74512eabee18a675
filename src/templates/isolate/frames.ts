/**
 * Messages as bytes: a length, then V8's serialisation. Node's own channel would queue without bound, lose
 * its queue in a crash, and be open to every library in the child that finds `process.send`.
 */
import type { Readable } from 'node:stream';
import { DefaultSerializer, deserialize } from 'node:v8';

const HEADER = Buffer.alloc(4);
const MAX_BYTES = 2 ** 30;

export function toFrame(message: object): Buffer {
  const serializer = new DefaultSerializer();
  serializer.writeRawBytes(HEADER);
  serializer.writeHeader();
  serializer.writeValue(message);
  const frame = serializer.releaseBuffer();
  if (frame.length > MAX_BYTES) throw new RangeError('it takes over 1 GiB. Send it in parts');
  frame.writeUInt32BE(frame.length);
  return frame;
}

export function readFrames<Message>(stream: Readable, onMessage: (message: Message) => void): void {
  let chunks: Buffer[] = [];
  let held = 0;
  let wanted = HEADER.length;

  stream.on('data', (chunk: Buffer) => {
    chunks.push(chunk);
    held += chunk.length;
    if (held < wanted) return;
    const bytes = chunks.length === 1 ? chunk : Buffer.concat(chunks, held);
    const messages: Message[] = [];
    let at = 0;
    for (;;) {
      wanted = held - at < HEADER.length ? HEADER.length : bytes.readUInt32BE(at);
      if (held - at < wanted) break;
      messages.push(deserialize(bytes.subarray(at + HEADER.length, at + wanted)));
      at += wanted;
    }
    held -= at;
    chunks = held > 0 ? [bytes.subarray(at)] : [];
    for (const message of messages) onMessage(message);
  });
}
