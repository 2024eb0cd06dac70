import { z } from 'zod';

export const listOf = <Item extends z.ZodType>(item: Item) => z.object({ items: z.array(item) });

/** Calls a public API, the gateway's or the sandbox's, as any other client would. */
export function apiClient(url: string, token = '') {
  const request = (path: string, body?: object, method = body ? 'POST' : 'GET') =>
    fetch(url + path, {
      method,
      headers: { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) },
      body: JSON.stringify(body),
    });
  return {
    may: async (path: string) => (await request(path)).ok,
    async call<Answer>(
      answer: z.ZodType<Answer>,
      path: string,
      body?: object,
      method?: string,
    ): Promise<Answer> {
      const response = await request(path, body, method);
      if (!response.ok) throw new Error(`The demo's call to ${path} failed: ${await response.text()}`);
      return answer.parse(response.status === 204 ? null : await response.json());
    },
  };
}

export type Api = ReturnType<typeof apiClient>;
