-- One round of one member. After these four, ARGV has four values for each quota: its field,
-- the end of its period, the least that its total can be, and the bytes to add.
local members, reports, usage, changes, batches = unpack(KEYS)
local member, report, life, batch = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

redis.call('ZADD', members, now + life, member)
redis.call('HSET', reports, member, report)
for _, gone in ipairs(redis.call('ZRANGEBYSCORE', members, '-inf', now)) do
  redis.call('HDEL', reports, gone)
  redis.call('ZREM', members, gone)
end
redis.call('PEXPIRE', members, life)
redis.call('PEXPIRE', reports, life)

-- Any other batch is a repeat, or shows that the store has lost data.
local taken = tonumber(redis.call('GET', batches)) or 0
if batch ~= taken + 1 then
  return {now, taken}
end
redis.call('SET', batches, ARGV[4], 'EX', 86400)

local step = 4 * 1000 -- unpack takes a few thousand values
for first = 5, #ARGV, step do
  local fields, changed = {}, {}
  for i = first, math.min(first + step - 1, #ARGV), 4 do
    fields[#fields + 1] = ARGV[i]
  end
  for k, value in ipairs(redis.call('HMGET', usage, unpack(fields))) do
    local i = first + 4 * (k - 1)
    local ends, total = string.match(value or '', '^(%d+) (%d+)$')
    if ends ~= ARGV[i + 1] then
      total = 0
    end
    -- Bytes of a period that has given way to the next no longer count.
    if ends == ARGV[i + 1] or not ends or tonumber(ARGV[i + 1]) > now or ARGV[i + 1] == '0' then
      total = math.max(tonumber(total), tonumber(ARGV[i + 2])) + ARGV[i + 3]
      changed[#changed + 1] = ARGV[i]
      changed[#changed + 1] = string.format('%s %.0f', ARGV[i + 1], total)
    end
  end
  if #changed > 0 then
    redis.call('HSET', usage, unpack(changed))
    redis.call('XADD', changes, 'MINID', now - life, '*', unpack(changed))
    redis.call('PEXPIRE', changes, life)
  end
end
return {now, taken}
