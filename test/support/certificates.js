import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** A private authority. `issue(commonName, altNames)` gives `{ cert, key }`, and their files as `certFile` and `keyFile`. */
export function makeAuthority(root) {
  const folder = mkdtempSync(join(root, 'authority-'));
  let made = 0;
  const make = (name, ...more) => {
    const [certFile, keyFile] = ['crt', 'key'].map((kind) => join(folder, `${made}.${kind}`));
    made++;
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', keyFile];
    execFileSync('openssl', ['req', '-x509', '-days', '2', '-subj', `/CN=${name}`, ...key, '-out', certFile, ...more], {
      stdio: 'pipe',
    });
    return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
  };
  const own = make(`Test authority ${folder.slice(-6)}`);
  const signed = ['-CA', own.certFile, '-CAkey', own.keyFile, '-addext', 'basicConstraints=critical,CA:FALSE'];
  return {
    file: own.certFile,
    cert: own.cert,
    issue: (name = 'server', altNames = 'IP:127.0.0.1') =>
      make(name, ...signed, ...(altNames ? ['-addext', `subjectAltName=${altNames}`] : [])),
  };
}
