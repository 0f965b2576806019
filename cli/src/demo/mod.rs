//! `euroradio demo`. Every step is real, and the demo fails if one does not go as it says.

mod offline;
mod online;
mod radio;

use etcs_host::{Endpoint, store::Follower};
use etcs_types::ExpandedId;

const KMC: ExpandedId = ExpandedId::new(0x0500_0001);
const TRAIN: ExpandedId = ExpandedId::new(0x0200_1267);
const RBC: ExpandedId = ExpandedId::new(0x0193_C0F5);

pub async fn run() -> anyhow::Result<()> {
    let folder = tempfile::tempdir()?;
    offline::deliver(folder.path())?;
    online::change_key(folder.path()).await?;
    let endpoint = |id: ExpandedId| {
        Follower::new(&folder.path().join(id.to_string()), None).map(|keys| Endpoint::new(id, keys))
    };
    radio::converse(&endpoint(TRAIN)?, &endpoint(RBC)?).await
}
