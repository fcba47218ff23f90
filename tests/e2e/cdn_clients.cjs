// Purges through a CDN's package in the working directory: node THIS PACKAGE BASE_URL TOKEN
const { createRequire } = require('node:module')

const [name, base, token] = process.argv.slice(2)
const Package = createRequire(`${process.cwd()}/`)(name)
if (!base.startsWith('http://127.0.0.1:')) throw new Error(`not on loopback: ${base}`)

async function cloudflare () {
  const client = new Package.Cloudflare({ apiToken: token, baseURL: base, maxRetries: 0 })
  for (const body of [{ files: ['http://www.example.test/a?b=1'] }, { tags: ['red', 'blue'] },
    { prefixes: ['www.example.test/blog/'] }, { hosts: ['www.example.test'] }]) {
    await client.cache.purge({ zone_id: 'ours', ...body })
  }
}

async function fastly () {
  // Each operation names Fastly's own host, whatever basePath says.
  const client = Package.ApiClient.instance
  const buildUrl = client.buildUrl
  client.buildUrl = (path, parameters, reserved) => {
    const url = buildUrl.call(client, path, parameters, reserved, base)
    if (!url.startsWith(base)) throw new Error(`not on loopback: ${url}`)
    return url
  }
  client.authenticate(token)
  const api = new Package.PurgeApi()
  await api.purgeSingleUrl({ cached_url: 'www.example.test/a' })
  await api.bulkPurgeTag({
    service_id: 'ours', fastly_soft_purge: 1, purge_response: { surrogate_keys: ['red', 'blue'] }
  })
  await api.purgeAll({ service_id: 'ours' })
}

({ cloudflare, fastly })[name]().catch(error => { console.error(error); process.exit(1) })
