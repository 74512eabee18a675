export { type ConfigService, type ConfigServiceSpec, configService } from './config-service.ts';
