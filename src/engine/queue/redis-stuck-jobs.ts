import type { Redis } from 'ioredis';

/** BullMQ scores a delayed job with its time in milliseconds, multiplied by this. */
const DELAYED_SCORE_PER_MS = 0x1000;

const PLACES = ['prioritized', 'delayed', 'wait', 'active', 'paused'];

// One script, so that no job moves between the looks. The lists are read only if needed, and then once.
const SCRIPT = `
local listed
local function isListed(id)
  if not listed then
    listed = {}
    for list = 3, 5 do
      for _, entry in ipairs(redis.call('LRANGE', KEYS[list], 0, -1)) do listed[entry] = true end
    end
  end
  return listed[id]
end

for index = 2, #ARGV do
  local id, hash = ARGV[index], KEYS[index + 4]
  if redis.call('EXISTS', hash) == 1 and not redis.call('ZSCORE', KEYS[1], id) then
    local due = redis.call('ZSCORE', KEYS[2], id)
    if due and tonumber(due) > tonumber(ARGV[1]) then
      redis.call('ZREM', KEYS[2], id)
      redis.call('DEL', hash)
    elseif not due and not isListed(id) then
      redis.call('DEL', hash)
    end
  end
end`;

/** Deletes those of the jobs that are in none of the queue's lists, or are delayed until later. */
export async function removeStuckJobs(redis: Redis, queueKey: string, ids: string[]): Promise<void> {
  const keys = [...PLACES, ...ids].map((name) => `${queueKey}:${name}`);
  await redis.eval(SCRIPT, keys.length, ...keys, (Date.now() + 1) * DELAYED_SCORE_PER_MS, ...ids);
}
