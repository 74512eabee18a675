import { service } from 'statehost';

export default service({ name: 'app' });
