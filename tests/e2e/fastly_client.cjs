// Purges through the `fastly` package installed in the working directory: node THIS BASE_URL TOKEN
const { createRequire } = require('node:module')

const Fastly = createRequire(`${process.cwd()}/`)('fastly')
const [base, token] = process.argv.slice(2)

// Each operation names Fastly's own host, whatever basePath says, so every URL is built here.
const client = Fastly.ApiClient.instance
const buildUrl = client.buildUrl
client.buildUrl = (path, parameters, reserved) => {
  const url = buildUrl.call(client, path, parameters, reserved, base)
  if (!url.startsWith('http://127.0.0.1:')) throw new Error(`not on loopback: ${url}`)
  return url
}
client.authenticate(token)

async function main () {
  const api = new Fastly.PurgeApi()
  console.log(JSON.stringify([
    await api.purgeTag({ service_id: 'any', surrogate_key: 'red', fastly_soft_purge: 1 }),
    await api.purgeSingleUrl({ cached_url: 'www.example.test/b/a' }),
    await api.bulkPurgeTag({ service_id: 'any', purge_response: { surrogate_keys: ['blue', 'none'] } })
  ]))
}

main().catch(error => { console.error(error); process.exit(1) })
