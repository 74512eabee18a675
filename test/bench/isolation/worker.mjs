import { service } from 'statehost';

export default service({
  name: 'worker',
  onStart: () => ({ echo: (value) => value, crash: () => process.kill(process.pid, 'SIGKILL') }),
});
