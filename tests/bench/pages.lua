-- For wrk: asks for the pages 0 to COUNT - 1 of load.c over and over, in the same scattered order.
-- Usage: wrk -s pages.lua URL -- COUNT HOST

local requests, sent = {}, 0

function init(arguments)
    local count = tonumber(arguments[1])
    for i = 0, count - 1 do
        local page = i * 7368787 % count
        local path = string.format("/section-%04d/topic-%04d/page-%07d", math.floor(page / 1000),
                                   math.floor(page / 10000) * 10 + page % 10, page)
        requests[i + 1] = wrk.format("GET", path, {Host = arguments[2]})
    end
end

function request()
    sent = sent % #requests + 1
    return requests[sent]
end

function done(summary)
    local errors = summary.errors
    io.write(string.format('{"rate":%f,"wrong":%d,"count":%d}\n',
                           summary.requests / summary.duration * 1e6,
                           errors.status + errors.connect + errors.timeout, summary.requests))
end
