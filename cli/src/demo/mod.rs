//! `euroradio demo`. Every step is real, and the demo fails if one does not go as it says.

mod keys;
mod radio;
mod world;

use anyhow::ensure;
use etcs_types::ExpandedId;

use self::world::World;
use crate::output::say;

const HOME: ExpandedId = ExpandedId::new(0x0500_0001);
const ABROAD: ExpandedId = ExpandedId::new(0x0500_0002);
const TRAIN: ExpandedId = ExpandedId::new(0x0200_1267);
const HOME_RBC: ExpandedId = ExpandedId::new(0x0193_C0F5);
const FOREIGN_RBC: ExpandedId = ExpandedId::new(0x0194_0001);

pub async fn run() -> anyhow::Result<()> {
    let world = World::start().await?;
    say!(
        "KMC {HOME} looks after train {TRAIN} and RBC {HOME_RBC}. Abroad, KMC {ABROAD} has RBC {FOREIGN_RBC}."
    )?;
    say!("They talk TLS on loopback, with certificates of a throwaway CA.")?;

    keys::at_home(&world).await?;
    ensure!(world.call(HOME_RBC).await?.is_ok(), "the train has no key for its own RBC");
    say!("  The train connects to RBC {HOME_RBC}.")?;
    refused(&world).await?;

    let key = keys::abroad(&world).await?;
    radio::converse(&world.endpoint(TRAIN)?, &world.endpoint(FOREIGN_RBC)?).await?;

    keys::revoke(&world, key).await?;
    refused(&world).await
}

async fn refused(world: &World) -> anyhow::Result<()> {
    match world.call(FOREIGN_RBC).await? {
        Ok(()) => anyhow::bail!("the train has connected without a key"),
        Err(why) => say!("  It cannot connect to RBC {FOREIGN_RBC}: {why}"),
    }
}
