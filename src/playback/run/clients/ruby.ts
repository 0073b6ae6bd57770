/** Ruby follows the proxy variables, except for loopback, and it looks each name up to find that out. */
import { delimiter, dirname } from 'node:path';
import type { ClientSetup } from './client.js';

const FEATURE = 'ebfs_run_proxy';
/** It waits for `uri` to be loaded. To require that here would fix the gem's version before Bundler can choose one. */
const SCRIPT = `through_proxy = Module.new do
  def find_proxy(env = ENV)
    proxy = env['EBFS_RUN_PROXY']
    proxy && env["#{scheme}_proxy"] == proxy ? URI.parse(proxy) : super
  end
end
name_of = Module.instance_method(:name)
if defined?(URI::Generic)
  URI::Generic.prepend(through_proxy)
else
  TracePoint.new(:class) do |trace|
    next unless name_of.bind(trace.self).call == 'URI::Generic'
    trace.self.prepend(through_proxy)
    trace.disable
  end.enable
end
`;

/** RUBYOPT has no way to quote a space, so the directory goes into RUBYLIB. */
export const ruby: ClientSetup = async ({ inherited, write }) => ({
  RUBYLIB: [inherited.RUBYLIB, dirname(await write(`${FEATURE}.rb`, SCRIPT))].filter(Boolean).join(delimiter),
  RUBYOPT: [`-r${FEATURE}`, inherited.RUBYOPT].filter(Boolean).join(' '),
});
