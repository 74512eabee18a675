import { type Channel, channel } from 'node:diagnostics_channel';

/** Gets each service as it is defined, so that `statehost dev` can note where. Nothing else pays for a stack. */
export const definitions: Channel = channel('statehost.service.defined');
