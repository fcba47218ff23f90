<?php

/**
 * Whether a cache may give this response to other visitors. Unknown means not shared.
 *
 * The headers say "no" from the start, and are changed only at the moment when they leave, since
 * other code sets cookies until then. So they also say "no" if that moment is missed.
 */

namespace Larder;

defined('ABSPATH') || exit;

final class Sharing
{
    // The last directive tells `larder why` the cause. Caches ignore it.
    private const REFUSED = 'Cache-Control: no-cache, no-store, private, larder=';
    private const UNDECIDED = self::REFUSED . 'undecided';
    private const CREDENTIAL = '/ACCOUNT|ASSERTION|AUTH|BEARER|CERT|CLIENT_ID|CREDENTIAL|CSRF'
        . '|CUSTOMER|EMAIL|HMAC|IDENTITY|JWT|KEY|LOGIN|MEMBER|NONCE|OIDC|PASSW|PRINCIPAL|PWD|SAML'
        . '|SECRET|SESS|SIGNATURE|SSL_CLIENT|TENANT|TICKET|TOKEN|USER(?!_AGENT)|XSRF/';

    private ?Page $page;
    /** The first cause that was found for keeping it private. */
    private ?string $cause;
    private bool $has_public_route = false;
    private bool $is_purgeable = false;
    private ?string $groups = null;
    /** The visitor's own, while they are kept from the page. */
    private ?array $cookies = null;

    /** There is no page if the script is not WordPress's index.php. */
    public function __construct(?Page $page)
    {
        $this->page = $page;
        $this->cause = self::isPlainGet() ? (self::hasUnknownCookie() ? 'cookie' : null) : 'method';
        header('X-Accel-Expires: 0');
        header(self::UNDECIDED);
        header_register_callback(fn () => $this->sendHeaders());
        add_action('larder_private', fn () => $this->keepPrivate('action'));
        if (!$page || $this->cause) {
            return;
        }
        ob_start(null, 4 << 20);
        $this->hideCookies();
        $watch = watcher(fn () => $this->keepPrivate('error'));
        $watch('rest_request_before_callbacks', fn ($_, $handler, $request) =>
            setting('REST_REQUEST', false) && !adds_routes()
            && $this->judgeRoute($handler, $request));
        $watch('wp', fn () => $this->mayShare() || $this->keepPrivate($this->refusal()));
        // By the time that an empty response's headers leave, the database may be closed.
        add_action('shutdown', fn () => $this->finish(), 0);
    }

    /**
     * A cache's key need not have the method, and never has the body. The REST API takes another
     * method from a header, and parameters from a GET's body, such as a post's password.
     */
    private static function isPlainGet(): bool
    {
        return $_SERVER['REQUEST_METHOD'] === 'GET'
            && !isset($_SERVER['HTTP_X_HTTP_METHOD_OVERRIDE'])
            && (string) file_get_contents('php://input', false, null, 0, 1) === '';
    }

    private static function hasUnknownCookie(): bool
    {
        $header = trim($_SERVER['HTTP_COOKIE'] ?? '', "; \t");
        if ($header === '') {
            return (bool) $_COOKIE;
        }
        // The web server adds the site's own. A visitor who forges that only loses his cookies.
        $text = preg_replace('/^#.*/m', '', file_get_contents(__DIR__ . '/ignore-cookie.txt'))
            . ' ' . ($_SERVER['HTTP_LARDER_IGNORE_COOKIE'] ?? '');
        $names = preg_split('/\s+/', preg_quote($text, '/'), -1, PREG_SPLIT_NO_EMPTY);
        $known = str_replace('\*', '[^;=]*', implode('|', $names));
        return preg_match("/(^|;)[ \t]*+(?!($known)=|;)/", $header) !== 0;
    }

    private static function hasCredentials(): bool
    {
        foreach (array_filter($_SERVER, fn ($value) => $value !== '') as $key => $_) {
            if (preg_match('/^(REDIRECT_)*(PHP_AUTH_|REMOTE_USER|SSL_CLIENT_S_DN)/', $key)) {
                return true;
            }
            if (preg_match('/^(?:REDIRECT_)*HTTP_(?!SEC_)(.*)/', $key, $name)) {
                $is = (bool) preg_match(self::CREDENTIAL, $name[1]);
                $field = strtolower(strtr($name[1], '_', '-'));
                if (apply_filters('larder_credential_header', $is, $field)) {
                    return true;
                }
            }
        }
        return false;
    }

    /** A page that others will get is made as for a visitor who has no cookies. */
    private function hideCookies(): void
    {
        if (isset($_SERVER['HTTP_COOKIE'])) {
            $this->cookies = [$_COOKIE, $_SERVER['HTTP_COOKIE']];
            $_COOKIE = array_intersect_key($_COOKIE, array_flip(WATCHED_COOKIES));
            unset($_SERVER['HTTP_COOKIE']);
        }
    }

    private function keepPrivate(string $cause): void
    {
        $this->cause ??= $cause;
        if ($this->cookies) {
            // WordPress adds slashes to its input once the plugins are loaded.
            [$cookies, $_SERVER['HTTP_COOKIE']] = did_action('sanitize_comment_cookies')
                ? wp_slash($this->cookies) : $this->cookies;
            $_COOKIE += $cookies;
            $this->cookies = null;
        }
    }

    /** Also sees each route that the answer embeds. */
    private function judgeRoute(array $handler, \WP_REST_Request $request): void
    {
        $route = $request->get_route();
        $is_core = preg_match('~^/($|(wp/v2|oembed/1\.0)(/|$))~i', $route)
            && self::isCore($handler['callback'])
            && self::isCore($handler['permission_callback'] ?? '__return_true');
        if (apply_filters('larder_public_route', $is_core, $route)) {
            $this->has_public_route = true;
        } else {
            $this->keepPrivate('route');
        }
    }

    private static function isCore($callback): bool
    {
        $code = is_array($callback) ? new \ReflectionClass($callback[0])
            : new \ReflectionFunction(\Closure::fromCallable($callback));
        return strpos((string) $code->getFileName(), realpath(ABSPATH . WPINC) . '/') === 0;
    }

    private function refusal(): ?string
    {
        if ($this->cause || setting('DONOTCACHEPAGE', false)) {
            return $this->cause ?? 'donotcachepage';
        }
        $is_known = function_exists('is_user_logged_in') && is_user_logged_in();
        return $is_known || self::hasCredentials() ? 'credential' : null;
    }

    private function mayShare(): bool
    {
        return !$this->refusal();
    }

    private function finish(): void
    {
        if ($this->groups !== null || !$this->mayShare()) {
            return;
        }
        $this->groups = $this->page->field();
        $address = Ledger::addresses()[asked_origin()] ?? null;
        // A copy under another name for the site would never be purged.
        if (!$address || (setting('REST_REQUEST', false) && !$this->has_public_route)) {
            $this->keepPrivate($address ? 'route' : 'address');
        } else {
            $this->is_purgeable = token() !== '' && Ledger::admits($address);
        }
    }

    private function sendHeaders(): void
    {
        // What a page does after its headers have left is not known.
        if ($this->page) {
            did_action('shutdown') ? $this->finish() : $this->keepPrivate('flushed');
        }
        $given = array_diff(headers_list(), [self::UNDECIDED, 'X-Accel-Expires: 0']);
        foreach (['X-Accel-Expires', 'Cache-Control'] as $name) {
            header_remove($name);
        }
        if (!$this->mayShare() || preg_grep('/^Set-Cookie:/i', $given)) {
            foreach (['CDN-Cache-Control', 'Surrogate-Control', 'Larder-Cache-Control'] as $name) {
                header_remove($name);
            }
            // For an nginx that is told to ignore Cache-Control.
            header('X-Accel-Expires: 0');
            header(self::REFUSED . ($this->refusal() ?? 'set-cookie'));
            return;
        }
        $this->groups && header("Cache-Groups: $this->groups");
        $this->groups && self::offerTags($this->groups);
        $own = preg_grep('/^(X-Accel-Expires|Cache-Control):/i', $given);
        array_map(fn ($line) => header($line, false), $own);
        // nocache_headers() says only no-cache. WordPress calls it for every missing page too,
        // even one that it then redirects.
        $is_missing = in_array(http_response_code(), [301, 404], true);
        $refusals = $is_missing ? 'private|no-store' : 'private|no-store|no-cache';
        if (preg_grep("/^Cache-Control:.*($refusals)/i", $own)) {
            header('X-Accel-Expires: 0');
        } elseif (
            $this->is_purgeable && in_array(http_response_code(), [200, 301, 404], true)
            && !$own && !preg_grep('/^Expires:/i', $given)
        ) {
            self::sendLifetime();
        }
    }

    /** A CDN reads tags only in a header of its own. Another plugin's tags stay in it. */
    private static function offerTags(string $groups): void
    {
        preg_match_all('/"([^"]*)"/', $groups, $found);
        foreach (['Cache-Tag' => ',', 'Surrogate-Key' => ' '] as $name => $joint) {
            if (stripos(setting('LARDER_CDN_TAGS', ''), $name) !== false) {
                $given = preg_filter("/^$name:\\s*/i", '', headers_list());
                header("$name: " . implode($joint, [...array_values($given), ...$found[1]]));
            }
        }
    }

    /** Browsers cannot be purged, nor can every CDN, so each is told in a field of its own. */
    private static function sendLifetime(): void
    {
        $lifetime = (int) setting('LARDER_LIFETIME', HOUR_IN_SECONDS);
        $in_front = (int) setting('LARDER_CDN_LIFETIME', 0);
        $shared = $in_front;
        if (($_SERVER['LARDER_CACHE'] ?? '') === 'apache') {
            // mod_cache has no such field.
            $shared = $lifetime;
        } else {
            // nginx 1.22 heeds this only if it comes before Cache-Control.
            header("X-Accel-Expires: $lifetime");
            header("Larder-Cache-Control: max-age=$lifetime");
        }
        header('Cache-Control: ' . ($shared ? "s-maxage=$shared, " : '') . 'max-age=0');
        foreach (['CDN-Cache-Control', 'Surrogate-Control'] as $name) {
            header("$name: " . ($in_front ? "max-age=$in_front" : 'no-store'));
        }
    }
}
