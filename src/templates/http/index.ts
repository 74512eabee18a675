export { httpService } from './http-service.ts';
export { RpcError } from './rpc-error.ts';
export type { HttpResource, HttpServiceSpec, RpcContext, RpcParams } from './types.ts';
