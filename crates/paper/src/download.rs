//! The only code that touches the network.

use std::sync::Arc;
use std::time::Duration;

use ahb_experiments::Error;
use ureq::Agent;
use ureq::tls::TlsConfig;

const ATTEMPTS: u32 = 3;
const MAX_BYTES: u64 = 256 << 20;

pub struct Patience {
    /// For the name, the connection and the headers, each. The body gets twenty times as long.
    timeout: Duration,
    /// Before the first retry; it doubles each time.
    pause: Duration,
}

impl Default for Patience {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(30), pause: Duration::from_millis(500) }
    }
}

/// The body at `url`, once `check` accepts it.
pub fn fetch(
    url: &str,
    patience: Patience,
    check: impl Fn(&[u8]) -> Result<(), String>,
) -> Result<Vec<u8>, Error> {
    // ring builds in a fraction of the time of ureq's default provider.
    #[allow(deprecated, reason = "it lacks post-quantum ciphers; the data is public and checked")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let agent: Agent = Agent::config_builder()
        .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(provider).build())
        .timeout_resolve(Some(patience.timeout))
        .timeout_connect(Some(patience.timeout))
        .timeout_recv_response(Some(patience.timeout))
        .timeout_global(Some(20 * patience.timeout))
        .build()
        .into();
    let mut attempt = 1;
    loop {
        let body = agent.get(url).call().and_then(|mut response| {
            response.body_mut().with_config().limit(MAX_BYTES).read_to_vec()
        });
        let is_final = matches!(body, Err(ureq::Error::StatusCode(code @ 400..500)) if code != 408 && code != 429);
        match body.map_err(|error| error.to_string()).and_then(|body| check(&body).map(|()| body)) {
            Ok(body) => return Ok(body),
            Err(cause) if is_final || attempt == ATTEMPTS => {
                return Err(Error::Failure(format!("cannot download {url}: {cause}")));
            }
            Err(cause) => {
                tracing::warn!("attempt {attempt} of {ATTEMPTS} at {url} failed: {cause}")
            }
        }
        std::thread::sleep(patience.pause * 2u32.pow(attempt - 1));
        attempt += 1;
    }
}

#[cfg(test)]
pub mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;

    pub fn response(status: u16, body: &str) -> String {
        format!(
            "HTTP/1.1 {status} X\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
            body.len()
        )
    }

    /// Answers one request with each response, on loopback. An empty one never answers.
    pub fn serve(responses: Vec<String>) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/tiny", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            let mut silent = Vec::new();
            for (response, stream) in responses.into_iter().zip(listener.incoming()) {
                let mut stream = stream.unwrap();
                BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
                stream.write_all(response.as_bytes()).unwrap();
                silent.extend(response.is_empty().then_some(stream));
            }
        });
        url
    }

    fn fetch_from(responses: Vec<String>) -> Result<Vec<u8>, Error> {
        fetch(
            &serve(responses),
            Patience { timeout: Duration::from_secs(2), pause: Duration::ZERO },
            |_| Ok(()),
        )
    }

    #[test]
    fn silence_a_cut_body_and_a_server_error_are_retried() {
        let cut = response(200, "whole").replace("whole", "wh");
        assert_eq!(fetch_from(vec![String::new(), cut, response(200, "whole")]).unwrap(), b"whole");
        assert!(fetch_from(vec![response(503, ""); 3]).unwrap_err().to_string().contains("503"));
    }

    #[test]
    fn a_missing_file_is_not_retried() {
        assert!(
            fetch_from(vec![response(404, ""), response(200, "late")])
                .unwrap_err()
                .to_string()
                .contains("404")
        );
    }
}
