const MAX_REDIRECTS = 10;

/**
 * Does what a hotel admin does: opens /connect, follows it to the sandbox's consent page, and allows access.
 * Returns the cookies that the admin's browser would send from then on.
 */
export async function consentAs(gatewayUrl: string, account: string): Promise<string> {
  const cookies = new Map<string, string>();

  async function follow(start: string, form?: URLSearchParams): Promise<string> {
    let [url, body] = [start, form];
    for (let hop = 0; hop < MAX_REDIRECTS; hop++) {
      const headers = { cookie: [...cookies.values()].join('; ') };
      const response = await fetch(url, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
      await response.arrayBuffer();
      for (const [pair = ''] of response.headers.getSetCookie().map((line) => line.split(';')))
        cookies.set(pair.split('=')[0] ?? '', pair);
      const location = response.headers.get('location');
      if (!location && response.ok) return url;
      if (!location)
        throw new Error(`Connecting ${account} stopped at ${new URL(url).pathname} with ${response.status}.`);
      [url, body] = [new URL(location, url).href, undefined];
    }
    throw new Error(`Connecting ${account} went round in circles.`);
  }

  await follow(await follow(`${gatewayUrl}/connect`), new URLSearchParams({ account, user: 'admin' }));
  return [...cookies.values()].join('; ');
}
