import { service } from 'statehost';

const name: string = 'app';

export default service({ name });
