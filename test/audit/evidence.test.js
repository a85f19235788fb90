import { createHash, generateKeyPairSync, verify as verifyBytes } from 'node:crypto';
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { join } from 'node:path';
import { diff, evidence, report, sign, verify } from '../../dist/client/api.js';
import { event, filesBelow, pismoKey, writeObjects } from '../support/archive.js';
import { scratchFolder } from '../support/cli.js';
import { startConsumer } from '../support/consumer.js';
import { recoverDirectly } from '../support/direct.js';
import { startIdConsumer } from '../support/id-consumer.js';
import { frozenReplay } from '../support/replay.js';
import { smallArchive } from '../support/small-table.js';

const root = scratchFolder();
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const fileWith = (content) => join(writeObjects(mkdtempSync(join(root, 'file-')), { file: content }), 'file');

async function tableOf() {
  const settings = smallArchive(root);
  await recoverDirectly(settings);
  const page = (more) => report({ dest: settings.dest, html: fileWith(''), ...more });
  return { ...settings, settings, page };
}

test('a diff is recorded with who, when, the window, the hash of its list and its counts', async () => {
  const { dest } = await tableOf();
  const [have, began] = [fileWith('a\nc\n'), Date.now()];
  const { runId } = await diff({ dest, have, from: '2024-04-01', to: '2024-04-02', where: `event_id <> '4111'` });
  const [record] = (await evidence({ dest })).evidence;
  expect(record).toMatchObject({
    ...{ runId, action: 'diff', by: `${userInfo().username}@${hostname()}`, have, listSha256: sha256('a\nc\n') },
    ...{
      from: '2024-04-01T00:00:00.000Z',
      to: '2024-04-03T00:00:00.000Z',
      narrowedBy: '--where',
      events: 3,
      missingBefore: 1,
      confirmed: false,
    },
  });
  expect(Date.parse(record.startedAt)).toBeGreaterThanOrEqual(began);
  expect(readFileSync(join(dest, `ledger/${String(record.entry).padStart(20, '0')}.json`), 'utf8')).not.toContain(
    `'4111'`,
  );
  expect((await evidence({ dest, from: '2024-05-01' })).evidence).toEqual([]);
});

test('a consumer is confirmed whole only for what it was asked about, and only until the table gains', async () => {
  const { dest, source, settings, page } = await tableOf();
  const consumer = await startIdConsumer(['a', 'c', 'd']);
  const ask = (more) => diff({ dest, have: consumer.settings.have, ...more });
  const standing = async (more) => {
    const { consumers, verdict } = await page(more);
    return [verdict.level, ...consumers.map(({ detail, confirmed }) => `${detail.split(':')[0]} ${confirmed}`)];
  };
  expect(await standing()).toEqual(['good']);
  await ask();
  expect(await standing()).toEqual(['warn', 'Not whole false']);
  await ask({ from: '2024-04-02' });
  await ask({ where: `event_id <> 'b'` });
  expect(await standing()).toEqual(['warn', 'Not whole false', 'Confirmed in part false']);
  consumer.ids.add('b');
  await ask({ to: '2024-04-02' });
  expect(await standing()).toEqual(['good', 'Confirmed in part false']);
  expect(await standing({ to: '2024-04-01' })).toEqual(['good', 'Confirmed whole true']);
  writeObjects(source, { [pismoKey('2024-04-01T09:00:00')]: event('late', '2024-04-01T09:00:00') });
  await recoverDirectly(settings);
  expect(await standing({ to: '2024-04-01' })).toEqual(['warn', 'Not confirmed whole false']);
  consumer.stop();
});

test('two consumers whose URLs differ only in what is not shown are two', async () => {
  const { dest, page } = await tableOf();
  const consumer = await startIdConsumer(['a', 'c', 'd']);
  await diff({ dest, have: `${consumer.settings.have}?tenant=cards` });
  consumer.ids.add('b');
  await diff({ dest, have: `${consumer.settings.have}?tenant=loans` });
  consumer.stop();
  expect(await page()).toMatchObject({ consumers: [{ missing: 1 }, { missing: 0 }], verdict: { level: 'warn' } });
});

test('a later list stands for a file only where it is about the same events, and the page says that it assumes so', async () => {
  const { dest, page } = await tableOf();
  const whole = fileWith('a\nb\nc\nd\n');
  await diff({ dest, have: fileWith('a\nc\nd\n') });
  await diff({ dest, have: whole, where: `event_id <> 'b'` });
  expect((await page()).verdict).toMatchObject({ level: 'warn' });
  await diff({ dest, have: whole });
  const { level, unchecked } = (await page()).verdict;
  expect([level, unchecked.at(-1)]).toEqual(['good', expect.stringMatching(/is taken to stand for the same system/)]);
});

test('a replay is on the page from its start, and is no confirmation', async () => {
  const { dest, page } = await tableOf();
  const consumer = await startConsumer((_, { length }) => (length === 2 ? { status: 401 } : {}));
  const replay = await frozenReplay(root, ['1', '2', '3'], { target: consumer.url }, dest);
  await replay.run();
  expect(await page()).toMatchObject({
    evidence: [{ status: 'started', sent: 1, endedAt: null }],
    verdict: { points: [expect.stringMatching(/has not ended/)] },
  });
  await replay.run();
  consumer.stop();
  expect(await page()).toMatchObject({
    evidence: [
      { action: 'replay', status: 'completed', target: `${consumer.url}/`, selected: 3, sent: 3, confirmed: null },
    ],
    verdict: { level: 'warn', points: [expect.stringMatching(/sent 3 events.*No diff has checked/)] },
  });
  const have = fileWith('a\nb\nc\nd\n');
  await diff({ dest, have, from: '2024-04-02' });
  expect((await page()).verdict.points).toEqual([expect.stringMatching(/No diff has checked/)]);
  await diff({ dest, have });
  expect((await page()).verdict.points).toEqual([]);
});

describe('a signature', () => {
  function keyPair(type = 'ed25519', encryption) {
    const { privateKey, publicKey } = generateKeyPairSync(type);
    const pem = privateKey.export({ type: 'pkcs8', format: 'pem', ...encryption });
    return {
      key: fileWith(pem),
      signature: fileWith(publicKey.export({ type: 'spki', format: 'pem' })),
      publicKey,
      pem,
    };
  }
  const [ours, theirs] = [keyPair(), keyPair()];
  let [table, signed] = [];
  beforeAll(async () => {
    table = await tableOf();
    await diff({ dest: table.dest, have: fileWith('a\n') });
    rmSync(table.source, { recursive: true });
    signed = await sign({ dest: table.dest, key: ours.key });
  });
  function copy() {
    const dest = mkdtempSync(join(root, 'copy-'));
    cpSync(table.dest, dest, { recursive: true });
    for (const shortcut of ['ledger/checkpoints', 'work/head.json'])
      rmSync(join(dest, shortcut), { recursive: true, force: true });
    const entries = readdirSync(join(dest, 'ledger')).filter((name) => name.endsWith('.json'));
    return { dest, last: join(dest, 'ledger', entries.sort().at(-1)) };
  }
  const faultsIn = async (dest, signature = ours.signature) =>
    (await verify({ dest, signature })).findings.map(({ kind, message }) => `${kind}: ${message}`).join('\n');

  test('holds with only the public key and the destination, and by the specification alone', async () => {
    const { dest, last } = copy();
    expect(await verify({ dest, signature: ours.signature })).toMatchObject({ ok: true, signatures: [signed] });
    const { statement, signature } = JSON.parse(readFileSync(join(dest, signed.path)));
    expect(verifyBytes(null, Buffer.from(statement), ours.publicKey, Buffer.from(signature, 'base64'))).toBe(true);
    const hash = sha256(readFileSync(last));
    expect(JSON.parse(statement)).toMatchObject({ hash, evidence: { entries: 1, sha256: hash } });
    expect(
      filesBelow(dest).some((file) => readFileSync(join(dest, file), 'utf8').includes(ours.pem.split('\n')[1])),
    ).toBe(false);
  });

  test('says what it does not cover, and that a key beside it proves no signer', async () => {
    const { dest } = copy();
    await diff({ dest, have: fileWith('a\n') });
    expect((await verify({ dest, signature: '-' })).notices.join()).toMatch(
      /1 later change that no signature covers.*No public key was given/,
    );
  });

  test.each([
    [
      'an altered count',
      ({ last }) => writeFileSync(last, readFileSync(last, 'utf8').replace('"missing":3', '"missing":0')),
      /has other entries now/,
    ],
    ['a lost entry', ({ last }) => rmSync(last), /no longer has them all/],
    [
      'an altered statement',
      ({ dest }) =>
        writeFileSync(join(dest, signed.path), readFileSync(join(dest, signed.path), 'utf8').replace('@', '@@')),
      /not a valid signature/,
    ],
    ['its removal', ({ dest }) => rmSync(join(dest, signed.path)), /No signature that holds/],
    [
      'an altered table',
      ({ dest }) => writeFileSync(join(dest, 'events', filesBelow(join(dest, 'events'))[0]), 'x'),
      /^file-/,
    ],
  ])('does not outlast %s', async (_, tamper, fault) => {
    const copied = copy();
    tamper(copied);
    expect(await faultsIn(copied.dest)).toMatch(fault);
  });

  test("is not another key's, and is not made over findings or with an unfit key", async () => {
    const { dest } = copy();
    expect(await faultsIn(dest, theirs.signature)).toMatch(/No signature that holds is by the key/);
    for (const key of [ours.signature, keyPair('x25519').key])
      await expect(sign({ dest, key })).rejects.toThrow(/not an Ed25519 private key/);
    await expect(
      sign({ dest, key: keyPair('ed25519', { cipher: 'aes-256-cbc', passphrase: 'p' }).key }),
    ).rejects.toThrow(/SALVAGE_KEY_PASSPHRASE/);
    rmSync(join(dest, 'events'), { recursive: true });
    await expect(sign({ dest, key: theirs.key })).rejects.toThrow(/Nothing was signed/);
  });
});
