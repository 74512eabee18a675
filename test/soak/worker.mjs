// The module of the soak's isolated services.
import { spawn } from 'node:child_process';
import { service } from 'statehost';
import { measure } from './measure.mjs';

const FATES = {
  exception: () => JSON.parse('<html>'),
  exit: () => process.exit(3),
  loop() {
    for (;;);
  },
};

export default service({
  name: 'worker',
  onStart({ defer }) {
    // A descendant, which has to go with the process however that ends.
    const helper = spawn('sleep', ['86400'], { stdio: 'ignore' });
    defer(() => helper.kill());
    return {
      double: (number) => 2 * number,
      run: () => process.pid,
      suffer: (fate) => void setTimeout(FATES[fate]),
      measure,
    };
  },
});
