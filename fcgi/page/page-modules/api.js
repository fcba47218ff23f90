// Requests to larder, and the token that they carry.

// The page shares its origin with the site, whose scripts could read any web storage. So the
// token lives only here.
let session = null;

export class Problem extends Error {
  constructor(details) {
    super(details.detail);
    this.details = details;
  }
}

export function beginSession(token, onRefusal) {
  session = {token, onRefusal, ended: new AbortController()};
}

export function endSession() {
  session?.ended.abort();
  session = null;
}

// Throws once the session has ended, as every request does.
export async function pause(milliseconds) {
  const signal = session?.ended.signal ?? AbortSignal.abort();
  await new Promise(resolve => setTimeout(resolve, milliseconds));
  signal.throwIfAborted();
}

// Fails if the `work` takes longer.
export const within = (milliseconds, work) => Promise.race([work, pause(milliseconds).then(() => {
  const detail = `nothing came for ${milliseconds / 1000} seconds`;
  throw new Problem({title: "No answer", detail});
})]);

export async function call(path, event) {
  if (!session)
    throw AbortSignal.abort().reason;
  const {token, onRefusal, ended: {signal}} = session;
  const response = await fetch(path, {
    method: event ? "POST" : "GET",
    headers: {Authorization: `Bearer ${token}`, ...event && {"Content-Type": "application/json"}},
    body: event && JSON.stringify(event),
    signal,
  }).catch(() => null);
  const answer = await response?.json().catch(() => null);
  signal.throwIfAborted();
  if (!response)
    throw new Problem({title: "No answer", detail: "the server could not be reached"});
  if (response.ok && answer)
    return answer;
  // The web server speaks for itself, in HTML, when larder is down.
  const problem = new Problem({
    title: response.statusText, detail: "the answer did not come from larder", ...answer,
    status: response.status,
  });
  if (response.status === 401)
    onRefusal(problem);
  throw problem;
}

// A list is sent as a parameter for each item.
export function link(resource, query) {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    [value].flat().map(item => [name, item]));
  return `${resource}?${new URLSearchParams(pairs).toString().replaceAll("+", "%20")}`;
}

// Where a cache's key has no scheme, a listed URI may have another one than the token's scope.
export function underEitherScheme(uri, request) {
  return request(uri).catch(error => {
    if (error.details?.status !== 403)
      throw error;
    return request(uri.replace(/^https?/, scheme => scheme === "http" ? "https" : "http"))
      .catch(second => {
        throw second.details?.status === 403 ? error : second;
      });
  });
}
