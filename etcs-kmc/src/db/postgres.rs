//! PostgreSQL. Its sockets run on a thread of their own, so it can be called from any other.

use std::{
    cell::RefCell,
    collections::HashMap,
    error::Error as _,
    future::poll_fn,
    sync::{Arc, LazyLock},
    time::Duration,
};

use etcs_types::ExpandedId;
use futures_executor::block_on;
use openssl::ssl::{SslConnector, SslMethod};
use postgres_openssl::MakeTlsConnector;
use tokio::{runtime::Runtime, sync::Notify};
use tokio_postgres::{
    AsyncMessage, Client, Config, Statement,
    config::{Host, SslMode},
    types::{IsNull, ToSql, Type, private::BytesMut, to_sql_checked},
};

use super::Value;
use crate::{Error, Field, Result, error::require};

static SOCKETS: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build()
});

fn sockets() -> Result<&'static Runtime> {
    SOCKETS.as_ref().map_err(Error::system)
}

/// How to reach a database. `Config` hides its password from `Debug`.
#[derive(Debug)]
pub struct Server(Config);

impl Server {
    pub fn new(url: &str, password: Option<&[u8]>) -> Result<Self> {
        let is_url = url.starts_with("postgres://") || url.starts_with("postgresql://");
        let mut config: Config = url.parse().ok().filter(|_| is_url).ok_or_else(|| {
            Field::Other.refuse("expected a database URL such as postgres://USER@HOST/NAME")
        })?;
        require!(
            config.get_password().is_none(),
            Other,
            "the URL holds a password; put that in a file"
        );
        if let Some(password) = password {
            config.password(password.trim_ascii_end());
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(Duration::from_secs(10));
        }
        // "prefer" is there for servers with a certificate of their own making, which we would refuse.
        let is_local = |host: &Host| !matches!(host, Host::Tcp(name) if !["localhost", "127.0.0.1", "::1"].contains(&name.as_str()));
        if config.get_ssl_mode() == SslMode::Prefer {
            let is_local = config.get_hosts().iter().all(is_local);
            config.ssl_mode(if is_local { SslMode::Disable } else { SslMode::Require });
        }
        Ok(Self(config))
    }

    pub fn connect(&self) -> Result<Connection> {
        Ok(Connection { client: self.client(Arc::default())?, statements: RefCell::default() })
    }

    /// A connection that tells `woken` whenever any process has queued work.
    pub fn watch(&self, woken: Arc<Notify>) -> Result<Watcher> {
        let client = self.client(woken)?;
        block_on(client.batch_execute("LISTEN etcs_kmc"))?;
        Ok(Watcher(Arc::new(client)))
    }

    fn client(&self, woken: Arc<Notify>) -> Result<Client> {
        let tls = SslConnector::builder(SslMethod::tls_client()).map_err(Error::system)?;
        let (config, tls) = (self.0.clone(), MakeTlsConnector::new(tls.build()));
        let connecting = sockets()?.spawn(async move {
            let (client, mut socket) = config.connect(tls).await?;
            tokio::spawn(async move {
                while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await
                {
                    if matches!(message, AsyncMessage::Notification(_)) {
                        woken.notify_one();
                    }
                }
                // So that the service connects again.
                drop(socket);
                woken.notify_one();
            });
            Ok(client)
        });
        block_on(tokio::task::unconstrained(connecting)).map_err(Error::system)?
    }
}

#[derive(Debug)]
pub struct Connection {
    client: Client,
    statements: RefCell<HashMap<String, Statement>>,
}

impl Connection {
    pub fn script(&self, sql: &str) -> Result<()> {
        Ok(block_on(self.client.batch_execute(sql))?)
    }

    pub fn rows(&self, sql: &str, values: &[Value]) -> Result<Vec<Vec<Value>>> {
        let mut statements = self.statements.borrow_mut();
        if !statements.contains_key(sql) {
            statements.insert(sql.into(), block_on(self.client.prepare(&sql.replace('?', "$")))?);
        }
        let values: Vec<&(dyn ToSql + Sync)> = values.iter().map(|it| it as _).collect();
        let rows = block_on(self.client.query(&statements[sql], &values))?;
        rows.iter().map(|row| (0..row.len()).map(|column| value(row, column)).collect()).collect()
    }
}

fn value(row: &tokio_postgres::Row, column: usize) -> Result<Value> {
    let value = match *row.columns()[column].type_() {
        Type::INT8 => row.try_get::<_, Option<i64>>(column)?.map(Value::Integer),
        Type::INT4 => row.try_get::<_, Option<i32>>(column)?.map(|it| Value::Integer(it.into())),
        Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(column)?.map(Value::Blob),
        _ => row.try_get::<_, Option<String>>(column)?.map(Value::Text),
    };
    Ok(value.unwrap_or(Value::Null))
}

impl ToSql for Value {
    fn to_sql(
        &self,
        wanted: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Integer(it) => it.to_sql_checked(wanted, out),
            Self::Text(it) => it.to_sql_checked(wanted, out),
            Self::Blob(it) => it.to_sql_checked(wanted, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

/// A service's own connection. The server drops its locks when the process dies.
#[derive(Clone, Debug)]
pub struct Watcher(Arc<Client>);

impl Watcher {
    pub fn is_closed(&self) -> bool {
        self.0.is_closed()
    }

    pub async fn try_lock(&self, party: ExpandedId) -> Result<bool> {
        let key = i64::from(party.value());
        Ok(self.0.query_one("SELECT pg_try_advisory_lock($1)", &[&key]).await?.try_get(0)?)
    }

    /// The server counts locks, so it does no harm if a later `try_lock` overtakes this.
    pub fn unlock(self, party: ExpandedId) {
        let key = i64::from(party.value());
        if let Ok(sockets) = sockets() {
            sockets.spawn(
                async move { self.0.execute("SELECT pg_advisory_unlock($1)", &[&key]).await },
            );
        }
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Database(match (error.as_db_error(), error.source()) {
            // Without the detail, which may quote a row.
            (Some(refusal), _) => refusal.message().into(),
            (_, Some(cause)) => format!("{error}: {cause}"),
            _ => error.to_string(),
        })
    }
}
