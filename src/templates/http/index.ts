export { RpcError } from '../../net/rpc-error.ts';
export { httpService } from './http-service.ts';
export { serverService } from './server-service.ts';
export type {
  HttpResource,
  HttpServiceSpec,
  RpcContext,
  RpcParams,
  ServerResource,
  ServerServiceSpec,
} from './types.ts';
