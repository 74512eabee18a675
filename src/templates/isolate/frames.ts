/**
 * Messages as bytes: a length, then JSON or V8's serialisation. Node's own channel would queue without bound, lose
 * its queue in a crash, and be open to every library in the child that finds `process.send`.
 */
import type { Readable } from 'node:stream';
import { DefaultSerializer, deserialize } from 'node:v8';
import type { ToChild, ToHost } from './messages.ts';

const HEADER = Buffer.alloc(4);
const MAX_BYTES = 2 ** 30;
/** V8's serialisation never begins with it. */
const OPENING_BRACE = 0x7b;

export function toFrame(message: ToChild | ToHost): Buffer {
  const packed =
    message.type === 'call' ? message.args : message.type === 'answer' ? message.value : undefined;
  // JSON takes about half the time.
  const frame = packed?.isJson ? asJson(message) : serialise(message);
  if (frame.length > MAX_BYTES) throw new RangeError('it takes over 1 GiB. Send it in parts');
  frame.writeUInt32BE(frame.length);
  return frame;
}

/** The blanks are room for the header. */
const asJson = (message: object): Buffer => Buffer.from(`    ${JSON.stringify(message)}`);

function serialise(message: object): Buffer {
  const serializer = new DefaultSerializer();
  serializer.writeRawBytes(HEADER);
  serializer.writeHeader();
  serializer.writeValue(message);
  return serializer.releaseBuffer();
}

const parse = <Message>(bytes: Buffer, from: number, to: number): Message =>
  bytes[from] === OPENING_BRACE
    ? JSON.parse(bytes.toString('utf8', from, to))
    : deserialize(bytes.subarray(from, to));

/** `onMessages` gets those that one read has completed. */
export function readFrames<Message>(stream: Readable, onMessages: (messages: Message[]) => void): void {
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
      messages.push(parse(bytes, at + HEADER.length, at + wanted));
      at += wanted;
    }
    held -= at;
    chunks = held > 0 ? [bytes.subarray(at)] : [];
    if (messages.length > 0) onMessages(messages);
  });
}
