//! Makes the SDK call named on each line of standard input, and prints its result as JSON.

use std::time::Duration;

use agones::{GameServer, Sdk};

/// For the tests' plain strings, Rust's debug format is JSON.
fn summary(server: GameServer) -> String {
    let (metadata, status) = (server.object_meta.unwrap(), server.status.unwrap());
    let ports: Vec<_> = status.ports.iter().map(|p| format!("{}:{}", p.name, p.port)).collect();
    let addresses: Vec<_> =
        status.addresses.iter().map(|a| format!("{}:{}", a.r#type, a.address)).collect();
    format!(
        r#"{{"name": {:?}, "labels": {:?}, "annotations": {:?}, "period": {}, "state": {:?}, "address": {:?}, "ports": {:?}, "addresses": {:?}}}"#,
        metadata.name,
        metadata.labels,
        metadata.annotations,
        server.spec.unwrap().health.unwrap().period_seconds,
        status.state,
        status.address,
        ports,
        addresses,
    )
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (lines, mut commands) = tokio::sync::mpsc::unbounded_channel();
    std::thread::spawn(move || std::io::stdin().lines().try_for_each(|l| lines.send(l.unwrap())));
    let mut sdk = Sdk::new(None, None).await.unwrap();
    let mut health = None;
    let done = |()| "{}".to_string();
    while let Some(line) = commands.recv().await {
        let result = match line.split(' ').collect::<Vec<_>>()[..] {
            ["ready"] => sdk.ready().await.map(done),
            ["shutdown"] => sdk.shutdown().await.map(done),
            ["get"] => sdk.get_gameserver().await.map(summary),
            ["label", key, value] => sdk.set_label(key, value).await.map(done),
            ["annotation", key, value] => sdk.set_annotation(key, value).await.map(done),
            ["allocate"] => sdk.allocate().await.map(done),
            ["reserve"] => sdk.reserve(Duration::from_secs(5)).await.map(done),
            ["counter"] => sdk.beta().clone().get_counter_count("rooms").await.map(|n| n.to_string()),
            ["health"] => {
                health.get_or_insert_with(|| sdk.health_check()).send(()).await.unwrap();
                Ok(done(()))
            }
            ["watch"] => sdk.watch_gameserver().await.map(|mut stream| {
                tokio::spawn(async move {
                    while let Ok(Some(server)) = stream.message().await {
                        println!(r#"{{"watched": {}}}"#, summary(server));
                    }
                });
                done(())
            }),
            _ => panic!("no such call: {line}"),
        };
        match result {
            Ok(answer) => println!(r#"{{"answer": {answer}}}"#),
            Err(error) => println!(r#"{{"answer": {{"error": {:?}}}}}"#, format!("{error:?}")),
        }
    }
}
