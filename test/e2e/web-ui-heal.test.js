import { join } from 'node:path';
import { demoIdsBut, writeDemoArchive } from '../../dist/formats/pismo/demo-archive.js';
import { parseWindow } from '../../dist/model/time.js';
import { openStore } from '../../dist/stores/open.js';
import { startBrowser } from '../support/browser.js';
import { salvage, scratchFolder, startSalvage, until } from '../support/cli.js';
import { startIdConsumer } from '../support/id-consumer.js';
import { testWith } from '../support/tools.js';

const root = scratchFolder();
/** A folder to save the pictures of docs/images in. */
const PICTURES = process.env.SALVAGE_SCREENSHOTS;

testWith('temporal', 'chromium')(
  'the Web UI shows where a heal stands, whose approval it cannot give on the embedded server',
  async () => {
    const [source, dest] = [join(root, 'archive'), join(root, 'recovered')];
    await writeDemoArchive(await openStore({ url: source }));
    const consumer = await startIdConsumer(demoIdsBut(parseWindow('2024-04-02T10:00', '2024-04-02T13:00')));
    const { have, target } = consumer.settings;
    const flags = [
      '--from',
      '2024-04-02T09:00',
      '--to',
      '2024-04-02T14:00',
      '--have',
      have,
      '--target',
      target,
      '--max-heal',
      '100',
    ];
    const command = startSalvage(['heal', '--source', source, '--dest', dest, ...flags, '--yes', '--json'], {
      home: join(root, 'home'),
    });
    const { page, stop } = await startBrowser();
    try {
      const [, url] = await command.heard(/Web UI: (\S+)/);
      await command.heard(/Waiting for an approval to send 250 events/);
      await page.goto(url);
      await page.getByRole('tab', { name: /User Metadata/ }).click();
      const textsShown = async () =>
        (
          await Promise.all(
            page.frames().map((frame) =>
              frame
                .locator('body')
                .innerText()
                .catch(() => ''),
            ),
          )
        ).join('\n');
      let shown;
      const isShown = async () => {
        shown = await textsShown();
        return shown.includes('Waiting for an approval to send 250 events');
      };
      await until(isShown, () => shown);
      expect(shown).toMatch(
        /Recover the archive \(done\)\s+Ask the consumer, and compare: 250 events missing \(now\)\s+Send what it lacks/,
      );
      expect(shown).toContain(`Sends to ${target}`);
      if (PICTURES) await page.screenshot({ path: join(PICTURES, 'heal.png') });

      await page.getByRole('button', { name: 'More Actions' }).click();
      await page.getByRole('menuitem', { name: 'Send a Signal' }).click();
      const dialog = page.getByRole('dialog', { name: 'Send a Signal' });
      await dialog.locator('button[aria-haspopup]').first().click();
      await dialog.getByRole('option', { name: 'approve' }).click();
      await dialog.getByRole('button', { name: 'Submit' }).click();
      await page.reload();
      await page.getByRole('tab', { name: /User Metadata/ }).click();
      await until(isShown, () => shown);
      expect(shown).toMatch(/events\. Run salvage approve --dest/);
      expect(await salvage(['approve', '--dest', dest], { home: join(root, 'home') })).toMatchObject({ code: 0 });
      expect(await command.done).toMatchObject({ code: 0, json: { sent: 250, confirmed: true } });
    } finally {
      command.child.kill();
      await Promise.all([stop(), command.done, consumer.stop()]);
    }
  },
);
