//! The only code that touches the network.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use ahb_experiments::Error;
use ureq::tls::{Certificate, TlsConfig};
use ureq::{Agent, Body, Proxy, Timeout};

const ATTEMPTS: u32 = 3;
const MAX_BYTES: u64 = 256 << 20;

/// How to reach a server, and how long to wait for it.
pub struct Route {
    /// For the name, the connection, the headers and each pause in the body. All of it together
    /// gets twenty times as long.
    timeout: Duration,
    /// Before the first retry; it doubles each time.
    pause: Duration,
    proxy: Option<Proxy>,
}

impl Route {
    /// Through the HTTP or SOCKS proxy that the environment names, if it names one.
    pub fn from_environment() -> Result<Self, Error> {
        require_sound_proxy(|name| std::env::var(name).ok())?;
        let (timeout, pause) = (Duration::from_secs(30), Duration::from_millis(500));
        Ok(Self { timeout, pause, proxy: Proxy::try_from_env() })
    }

    fn agent(&self) -> Agent {
        // ring builds in a fraction of the time of ureq's default provider.
        #[allow(
            deprecated,
            reason = "it lacks post-quantum ciphers; the data is public and checked"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
        Agent::config_builder()
            .tls_config(tls.root_certs(roots().into()).build())
            .proxy(self.proxy.clone())
            .timeout_resolve(Some(self.timeout))
            .timeout_connect(Some(self.timeout))
            .timeout_recv_response(Some(self.timeout))
            .timeout_per_read(Some(self.timeout))
            .timeout_global(Some(20 * self.timeout))
            .build()
            .into()
    }
}

/// ureq would pass over a proxy that it cannot parse, and might go out without one. The value is not
/// shown, since it may hold a password.
fn require_sound_proxy(variable: impl Fn(&str) -> Option<String>) -> Result<(), Error> {
    let names =
        ["ALL_PROXY", "all_proxy", "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];
    let if_set = |name| Some((name, variable(name).filter(|value| !value.is_empty())?));
    match names.into_iter().find_map(if_set) {
        Some((name, value)) if Proxy::new(&value).is_err() => Err(Error::Input(format!(
            "{name} is no proxy's address; write it like http://host:port or socks5://host:port, or unset it"
        ))),
        _ => Ok(()),
    }
}

/// The system's roots, which a company's proxy needs, and Mozilla's, for a system that has none.
fn roots() -> Vec<Certificate<'static>> {
    let system = rustls_native_certs::load_native_certs().certs;
    let all = system.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    all.map(|root| Certificate::from_der(root).to_owned()).collect()
}

/// The body at `url`, once `check` accepts it.
pub fn fetch(
    url: &str,
    route: &Route,
    check: impl Fn(&[u8]) -> Result<(), String>,
) -> Result<Vec<u8>, Error> {
    let agent = route.agent();
    let mut attempt = 1;
    loop {
        let response = agent.get(url).call();
        let is_final = matches!(response, Err(ureq::Error::StatusCode(code @ 400..500)) if code != 408 && code != 429);
        let body = response
            .map_err(|error| error.to_string())
            .and_then(|response| receive(response.into_body(), route.timeout));
        match body.and_then(|body| check(&body).map(|()| body)) {
            Ok(body) => return Ok(body),
            Err(cause) if is_final || attempt == ATTEMPTS => {
                return Err(Error::Failure(format!("cannot download {url}: {cause}")));
            }
            Err(cause) => {
                tracing::warn!("attempt {attempt} of {ATTEMPTS} at {url} failed: {cause}")
            }
        }
        std::thread::sleep(route.pause * 2u32.pow(attempt - 1));
        attempt += 1;
    }
}

fn receive(body: Body, patience: Duration) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let mut reader = body.into_with_config().limit(MAX_BYTES).reader();
    match reader.read_to_end(&mut bytes).map_err(ureq::Error::from) {
        Ok(_) => Ok(bytes),
        Err(ureq::Error::Timeout(Timeout::PerRead)) => {
            Err(format!("it stalled for {patience:?} after {} bytes", bytes.len()))
        }
        Err(error) => Err(error.to_string()),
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

    pub fn direct() -> Route {
        Route { timeout: Duration::from_secs(2), pause: Duration::ZERO, proxy: None }
    }

    /// Answers one request with each response, on loopback. One that is empty, or ends in `…`,
    /// leaves its connection open.
    pub fn serve(responses: Vec<String>) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/tiny", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            let mut silent = Vec::new();
            for (response, stream) in responses.into_iter().zip(listener.incoming()) {
                let mut stream = stream.unwrap();
                BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
                stream.write_all(response.as_bytes()).unwrap();
                silent.extend((response.is_empty() || response.ends_with('…')).then_some(stream));
            }
        });
        url
    }

    fn fetch_from(responses: Vec<String>) -> Result<Vec<u8>, Error> {
        fetch(&serve(responses), &direct(), |_| Ok(()))
    }

    #[test]
    fn a_stalled_body_is_given_up() {
        let stalled = response(200, "the whole body").replace("the whole body", "…");
        let message =
            fetch_from(vec![response(503, ""), response(503, ""), stalled, String::new()]);
        assert!(message.unwrap_err().to_string().contains("stalled for 2s after 3 bytes"));
    }

    #[test]
    fn a_proxy_that_cannot_be_parsed_is_named() {
        let with = |value: &'static str| {
            require_sound_proxy(|name| (name == "https_proxy").then(|| value.to_owned()))
        };
        assert!(with("gopher://local host").unwrap_err().to_string().contains("https_proxy"));
        assert!(with("http://127.0.0.1:9").is_ok() && with("").is_ok());
    }

    #[test]
    fn a_socks_proxy_is_not_bypassed() {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Proxy::new(&format!("socks5://{}", listener.local_addr().unwrap())).ok();
        std::thread::spawn(move || {
            let (mut stream, _) = listener.accept().unwrap();
            let mut greeting = [0; 2];
            stream.read_exact(&mut greeting).unwrap();
            stream.read_exact(&mut vec![0; greeting[1].into()]).unwrap();
            stream.write_all(&[5, 0]).unwrap();
            stream.read_exact(&mut [0; 10]).unwrap();
            stream.write_all(&[5, 0, 0, 1, 127, 0, 0, 1, 0, 0]).unwrap();
            BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
            stream.write_all(response(200, "by proxy").as_bytes()).unwrap();
        });
        let url = serve(vec![response(200, "direct")]);
        assert_eq!(fetch(&url, &Route { proxy, ..direct() }, |_| Ok(())).unwrap(), b"by proxy");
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
