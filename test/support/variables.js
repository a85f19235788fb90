/** Each test of the enclosing block starts without the caller's cloud and proxy settings, and may set its own. */
export function withCleanVariables() {
  const original = { ...process.env };
  const isOfSetUp = (name) => /^(?:AWS|AZURE|PG|SALVAGE_(?:NO_PROXY|STALL))|_proxy$/i.test(name);
  const reset = (to) => {
    for (const name of Object.keys(process.env)) delete process.env[name];
    Object.assign(process.env, to);
  };
  beforeEach(() =>
    reset({
      ...Object.fromEntries(Object.entries(original).filter(([name]) => !isOfSetUp(name))),
      ...{ AWS_EC2_METADATA_DISABLED: 'true', AWS_CONFIG_FILE: '/dev/null', AWS_SHARED_CREDENTIALS_FILE: '/dev/null' },
    }),
  );
  afterAll(() => reset(original));
}
