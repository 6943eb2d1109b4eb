"""Django's cache and sessions through django-redis, written to the master, read on the replica."""
import django
from django.conf import settings
from django.contrib.sessions.backends.cache import SessionStore
from django.core.cache import cache
from django.http import HttpResponse
from django.test import Client, override_settings
from django.urls import path
from django.views.decorators.cache import cache_page

from clients.pair import PairTest, calls
from servers import wait_until


def count_visits(request):
    request.session["visits"] = request.session.get("visits", 0) + 1
    return HttpResponse(str(request.session["visits"]))


def count_renderings(request):
    return HttpResponse(str(cache.incr("renderings", ignore_key_check=True)))


settings.configure(SECRET_KEY="test", ALLOWED_HOSTS=["testserver"], ROOT_URLCONF=__name__,
                   MIDDLEWARE=["django.contrib.sessions.middleware.SessionMiddleware"],
                   SESSION_ENGINE="django.contrib.sessions.backends.cache",
                   SESSION_CACHE_ALIAS="sessions")
django.setup()
urlpatterns = [path("visits", count_visits), path("page", cache_page(1000)(count_renderings))]


class Django(PairTest):
    def setUp(self):
        def backend(db, *nodes):
            return {"BACKEND": "django_redis.cache.RedisCache",
                    "LOCATION": [f"redis://127.0.0.1:{node.port}/{db}" for node in nodes]}

        super().setUp()
        caches = override_settings(CACHES={"default": backend(1, self.master, self.replica),
                                           "sessions": backend(2, self.master)})
        caches.enable()
        self.addCleanup(caches.disable)

    def test_the_cache_writes_to_the_master_and_reads_from_the_replica(self):
        cache.set("user", {"name": "alice"}, 1000)
        cache.set_many({"page:1": "one", "page:2": "two", "hits": 1}, None)
        self.assertFalse(cache.add("user", "other"))
        self.assertEqual(cache.incr("hits", 41), 42)
        self.assertRaises(ValueError, cache.incr, "missing")
        self.assertTrue(cache.touch("page:1", 2000))
        self.catch_up()
        self.assertEqual(cache.get("user"), {"name": "alice"})
        self.assertEqual(cache.get_many(["hits", "page:2", "missing"]),
                         {"hits": 42, "page:2": "two"})
        self.assertIn(cache.ttl("page:1"), range(1900, 2001))
        self.assertEqual([calls(node, "get") for node in (self.master, self.replica)], [0, 1])
        self.assertEqual(cache.delete_pattern("page:*"), 2)
        self.catch_up()
        self.assertEqual(set(cache.iter_keys("*")), {"user", "hits"})
        cache.clear()
        self.catch_up()
        self.assertEqual(cache.keys("*"), [])

    def test_an_entry_expires_on_the_replica(self):
        cache.set_many({"brief": 1, "lasting": 2}, 1000)
        self.assertTrue(cache.pexpire("brief", 20))
        self.catch_up()
        wait_until(lambda: cache.get_many(["brief", "lasting"]) == {"lasting": 2}, "it expires")

    def test_a_cached_page_is_rendered_once(self):
        self.assertEqual(Client().get("/page").content, b"1")
        self.catch_up()
        self.assertEqual(Client().get("/page").content, b"1")

    def test_each_browser_has_its_session_until_that_expires(self):
        first, second = Client(), Client()
        self.assertEqual([browser.get("/visits").content for browser in (first, first, second)],
                         [b"1", b"2", b"1"])
        session = SessionStore(first.cookies["sessionid"].value)
        session.set_expiry(1)
        session.save()
        wait_until(lambda: not session.exists(session.session_key), "the session expires")
        self.assertEqual([browser.get("/visits").content for browser in (first, second)],
                         [b"1", b"2"])
