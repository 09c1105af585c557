//! Passwords, TLS and sockets.

use crate::rig::Rig;
use std::os::unix::fs::PermissionsExt;

const PASSWORD: &str = "s3cr:t/é@";
const IN_URL: &str = "s3cr%3At%2F%C3%A9%40";

const RULES: &str = "
    local     all all    trust
    host      all test   127.0.0.1/32 trust
    hostssl   all secure 127.0.0.1/32 scram-sha-256
    hostssl   all holder 127.0.0.1/32 cert
    hostnossl all plain  127.0.0.1/32 password
    host      all old    127.0.0.1/32 md5";

const CERTIFICATES: &str = "
    new() { name=$1; shift; openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$name \
        -keyout $name.key -out $name.crt \"$@\"; }
    signed='-CA root.crt -CAkey root.key -addext basicConstraints=CA:FALSE'
    new root && new stranger && new holder $signed && new server $signed -sha384 -addext subjectAltName=IP:127.0.0.1 &&
    openssl req -new -key server.key -subj /CN=old | openssl x509 -req -CA root.crt -CAkey root.key -out old.crt &&
    openssl req -x509 -key server.key -subj /CN=127.0.0.1 -out own.crt";

#[test]
fn it_logs_in_as_libpq_would_and_shows_no_password() {
    let roles = format!(
        "create table t (n int primary key); insert into t select generate_series(1, 20000); create role holder superuser login;
         create role secure superuser login password '{PASSWORD}'; create role plain superuser login password '{PASSWORD}';
         set password_encryption = md5; create role old superuser login password '{PASSWORD}'"
    );
    let Some(mut rig) = Rig::new(&roles, &["select sum(n) as total from t"]) else { return };
    let port = rig.postgres.port;
    rig.url += "?sslmode=require";
    rig.run("").ends().fails(1, "the server has no TLS");

    assert!(rig.scratch.program("sh").args(["-c", CERTIFICATES]).output().unwrap().status.success());
    ["server.crt", "server.key", "root.crt"]
        .iter()
        .for_each(|name| rig.postgres.install(name, &rig.scratch.read(name)));
    rig.sql("alter system set ssl = on; alter system set ssl_ca_file = 'root.crt'");
    rig.postgres.install("pg_hba.conf", RULES);
    rig.postgres.halt("fast");
    rig.postgres.resume();
    rig.scratch.write(
        ".pgpass",
        format!("*:*:*:secure:wrong\n127.0.0.1:{port}:*:old:{}\n", PASSWORD.replace(':', "\\:")),
    );
    std::fs::set_permissions(rig.scratch.path(".pgpass"), PermissionsExt::from_mode(0o600)).unwrap();
    rig.scratch
        .write(".pg_service.conf", format!("[a]\nuser=nobody\n[shop]\nuser=secure\npassword={PASSWORD}\n"));

    let socket = format!("host={}", rig.postgres.folder().display());
    let (secure, renamed) =
        (format!("secure:{IN_URL}"), "host=other.invalid&hostaddr=127.0.0.1&sslrootcert=root.crt&sslmode");
    for (login, parameters, variable, failure) in [
        (&*secure, "sslmode=verify-full&sslrootcert=root.crt&channel_binding=require", "", ""),
        (&secure, &format!("{renamed}=verify-ca"), "", ""),
        ("secure", "sslmode=allow&channel_binding=disable", PASSWORD, ""),
        ("", "service=shop", "", ""),
        ("plain", "", PASSWORD, ""),
        ("old", "", "", ""),
        ("holder", "sslcert=holder.crt&sslkey=holder.key", "", ""),
        ("plain", &socket, "", ""),
        (&secure, &format!("{renamed}=verify-full"), "", "not valid for name"),
        (&secure, "sslmode=require&sslrootcert=stranger.crt", "", "UnknownIssuer"),
        (&secure, "sslmode=verify-full", "", "TLS"),
        (&secure, "sslmode=disable", "", "no pg_hba.conf entry"),
        ("secure:s3cr", "", "", "password authentication failed"),
        ("plain", "", "", "the server wants a password"),
        ("old", "channel_binding=require", "", "needs both TLS and SCRAM"),
    ] {
        rig.url = format!("postgresql://{login}@127.0.0.1:{port}/postgres?{parameters}");
        let mut run = rig
            .start("run", rig.command("run p.sql").env("PGPASSWORD", variable).env("REACHOUT_LOG", "trace"));
        let outcome = if failure.is_empty() {
            run.agrees();
            rig.sql("insert into t select max(n) + 1 from t");
            run.agrees();
            run.stop()
        } else {
            run.ends()
        };
        outcome.fails(if failure.is_empty() { 143 } else { 1 }, failure);
        assert!(!outcome.err.contains("s3cr"), "{}", outcome.err);
    }

    // The two ways in which PostgreSQL's manual makes a certificate: of version 1, and with no name but the common one.
    for (name, parameters) in
        [("old", "channel_binding=require"), ("own", "sslmode=verify-full&sslrootcert=own.crt")]
    {
        rig.postgres.install("server.crt", &rig.scratch.read(&format!("{name}.crt")));
        rig.postgres.halt("fast");
        rig.postgres.resume();
        rig.url = format!("postgresql://{secure}@127.0.0.1:{port}/postgres?{parameters}");
        rig.run("").agrees();
    }
}
