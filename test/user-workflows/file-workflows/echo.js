import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';

export default defineWorkflow({
  name: 'echo',
  input: z.unknown(),
  triggers: [
    { http: true, caller: 'channel', body: 'text' },
    { http: true, body: 'form' },
  ],
  async run({ input, step }) {
    if (input === 'remember')
      await step('remember', async ({ state }) => {
        await state.set('voucher', { code: '4111111111111111' });
        return { ids: [Date.UTC(2027, 0, 1), 5555555555554444], 4012888888881881: true };
      });
    return input;
  },
});
