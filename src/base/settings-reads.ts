import { type Channel, channel } from 'node:diagnostics_channel';

/** Gets the path of each file of settings just before it is read, so that `statehost dev` can watch it. */
export const settingsReads: Channel = channel('statehost.settings.read');
