// What the code of a failed request says.

/** The request reached nobody, so it is safe to repeat. */
export const NOT_CONNECTED = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN/;
/** The handshake failed, and would fail again. */
export const TLS_FAULT = /CERT|SELF_SIGNED|UNABLE_TO_|EPROTO|ERR_SSL|ERR_TLS/;

export const TLS_FIX = 'Check the URL, or name its certificate authority in AWS_CA_BUNDLE or NODE_EXTRA_CA_CERTS.';
export const PROXY_LOGIN_FIX =
  "Check the user and password in the proxy's URL, which is http://user:password@host:port.";

/** For a request that got no reply. */
export const networkFix = (code: string) =>
  TLS_FAULT.test(code) ? TLS_FIX : 'Check the endpoint and the network, and the proxy variables.';
