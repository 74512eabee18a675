// What a process of the soak holds, as measured from inside it.
import { readdirSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

// An isolated service gets none of the host's flags.
setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

export function measure() {
  // The second frees what the weak callbacks of the first let go.
  collect();
  collect();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return {
    heapKb: Math.round((heapUsed + arrayBuffers) / 1024),
    descriptors: readdirSync('/dev/fd').length,
    // Timers and sockets that keep the process alive. Requests to the system come and go.
    handles: process.getActiveResourcesInfo().filter((type) => !/Req|Immediate/.test(type)).length,
  };
}
