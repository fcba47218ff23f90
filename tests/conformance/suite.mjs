// Drives the http-cache-tests package, which is installed in the working directory.
//
//   node suite.mjs serve PORT    its origin server, on loopback only
//   node suite.mjs run URL       every test; prints {id: {kind, passed, cause}}
import { createRequire } from 'node:module'
import net from 'node:net'
import { pathToFileURL } from 'node:url'

const root = `${process.cwd()}/node_modules/http-cache-tests/`
const load = name => import(pathToFileURL(root + name))
const [mode, argument] = process.argv.slice(2)

if (mode === 'serve') {
  // Left to itself, it would listen on every interface.
  const listen = net.Server.prototype.listen
  net.Server.prototype.listen = function (port) { return listen.call(this, port, '127.0.0.1') }
  Object.assign(process.env, {
    npm_config_protocol: 'http', npm_config_port: argument, npm_config_pidfile: '/dev/null'
  })
  await load('server/server.mjs')
} else {
  const runner = await load('client/runner.mjs')
  const suites = (await load('tests/index.mjs')).default
  await runner.runTests(suites, createRequire(root)('node-fetch'), false, argument)

  const results = runner.getResults()
  const tests = new Map(suites.flatMap(suite => suite.tests).map(test => [test.id, test]))
  const blocker = id => (tests.get(id).depends_on ?? []).find(other => !passed(other))
  const passed = id => results[id] === true && !blocker(id)
  const report = {}
  for (const [id, test] of tests) {
    if (id in results) {
      const cause = blocker(id) ? `depends on ${blocker(id)}` : `${results[id]}`
      report[id] = { kind: test.kind ?? 'required', passed: passed(id), cause }
    }
  }
  console.log(JSON.stringify(report))
}
