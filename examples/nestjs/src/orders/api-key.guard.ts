import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import type { Call } from 'amqp-remoting';

@Injectable()
export class ApiKeyGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const { headers } = context.switchToRpc().getContext<Call>();
    return headers['api-key'] === (process.env.API_KEY ?? 'demo');
  }
}
