export { type ProcessResource, type ProcessServiceSpec, processService } from './process-service.ts';
