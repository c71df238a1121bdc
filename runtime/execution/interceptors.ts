import type { InterceptedCall, Interceptor } from './types.js';

/** Runs `innermost` inside the interceptors, the first of which is outermost. */
export function intercept(
  interceptors: readonly Interceptor[],
  call: InterceptedCall,
  innermost: () => unknown,
): Promise<unknown> {
  const enter = async (index: number): Promise<unknown> => {
    const interceptor = interceptors[index];
    if (interceptor === undefined) return await innermost();
    return await interceptor(call, (changes) => {
      if (changes?.args) call.args = changes.args;
      call.headers = changes?.headers ?? call.headers;
      return enter(index + 1);
    });
  };
  return enter(0);
}
