import { ensureAuthority } from '../../net/tls/authority.js';
import { type Command, withExamples } from '../commander.js';
import { flush, print } from '../output.js';

const ADVICE = `To trust it:
  curl      curl --cacert "$(ebfs ca)" -x 127.0.0.1:1315 https://example.com
  Node      export NODE_EXTRA_CA_CERTS="$(ebfs ca)"
  npm       export npm_config_cafile="$(ebfs ca)"
  Python    export SSL_CERT_FILE="$(ebfs ca)" REQUESTS_CA_BUNDLE="$(ebfs ca)"
  git       export GIT_SSL_CAINFO="$(ebfs ca)"
  browsers  import it as an authority in the certificate settings of Firefox or Chrome, in a profile kept for debugging
Whoever can read the key beside it can pose as any site to a program that trusts it.
`;

export function define(command: Command): void {
  command
    .description("Print the path of the local authority's certificate, which is made on first use.")
    .action(async () => {
      await print(`${(await ensureAuthority()).caCert}\n`);
      await flush();
      process.stderr.write(ADVICE);
    });
  withExamples(command, 'curl --cacert "$(ebfs ca 2>/dev/null)" -x 127.0.0.1:1315 https://example.com');
}
