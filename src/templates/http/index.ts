export { RpcError } from '../../net/rpc-error.ts';
export { httpService } from './http-service.ts';
export type { HttpResource, HttpServiceSpec, RpcContext, RpcParams } from './types.ts';
