"""Scripts, one a line, to which ebb and Redis give the same reply."""

SCRIPTS = r"""
return x
x=1
redis.x=1
redis.call=1
string.x=1
rawset(_G,'a',1)
setmetatable(_G,{})
return type(getmetatable(_G))
getmetatable('').__index=1
return (
error('boom')
error('boom',0)
error({err='MY bad'})
error({err='bad'})
error()
error(12)
error(true)
return redis.call()
return redis.pcall()
return redis.call({})
return redis.call('nope')
return redis.call('config','nope')
return redis.call('get')
return redis.call('multi')
return redis.pcall('multi')
return redis.call('incrby','a','x')
return redis.pcall('incrby','a','x')
local a,b=pcall(redis.call,'incrby','a','x') return {type(b),b}
local t={} for k,v in pairs(redis.pcall('nope')) do t[#t+1]=k..tostring(v) end return t
return redis.error_reply('x')
return redis.error_reply('x y')
return redis.error_reply('-x y\r\n')
return redis.error_reply('')
return redis.error_reply(1)
return redis.status_reply()
return {err='x'}
return {err=''}
return {err='-A b'}
return {ok='a\r\nb'}
return {1,{err='x'},nil,2}
return {double=1.5}
return {big_number='12\n3'}
return {verbatim_string={format='text',string='hi'}}
return {verbatim_string={format='t',string='hi'}}
return {map={a=1}}
return {set={a=true}}
return {true,false,3.9,-3.9,1e30,0/0,type}
redis.setresp(3) return {true,false}
redis.setresp(4)
redis.setresp()
redis.sha1hex()
return redis.sha1hex({})
redis.log(1)
redis.log('a','b')
redis.log(9,'b')
redis.set_repl(9)
redis.set_repl()
return redis.replicate_commands()
return redis.acl_check_cmd('get','a')
return redis.acl_check_cmd('nope')
return redis.acl_check_cmd()
math.randomseed(5) return {math.random(1000),math.random(1000)}
return math.random(0)
return math.random(1,2,3)
return loadstring(string.dump(function() end))
return unpack({},1,1e9)
return unpack({},-2^31,2^31-1)
return bit.tohex(1,-2^31)
return cjson.encode({1,2,{a='/'},0.1,1e15,{}})
return cjson.decode('{')
return cjson.encode({[1000]=1})
return cjson.encode(type)
return cjson.decode(string.rep('[',2000))
return cjson.encode(0/0)
return cmsgpack.pack()
local a={} a[1]=a return cmsgpack.pack(a)
return cmsgpack.unpack('\146\1')
return cmsgpack.unpack('\193')
return cmsgpack.unpack('\196\1a')
return {cmsgpack.unpack_one('\1\2\3',1)}
return {cmsgpack.unpack_limit('\1\2\3',2,1)}
return {cmsgpack.unpack_limit('\1\2\3',0,0)}
return {cmsgpack.unpack_limit('\1\2\3',0,1)}
return {cmsgpack.unpack_one('\1',5)}
return {cmsgpack.unpack_one('\1',-1)}
return {cmsgpack.unpack('\129\192\1')}
return struct.pack('>bBhHlLTi3I2fdsc2c0x',-1,2,3,4,5,6,7,-8,9,1.5,2.5,'ab','cde','fg')
return struct.pack('!4bi!bd <i16',1,2,3,4,-2)
return struct.pack('z',1)
return struct.pack('i33',1)
return struct.pack('!3i',1)
return struct.pack('c5','a')
return struct.pack('i')
return struct.pack('c99999999999','a')
return struct.unpack('i','a')
return struct.unpack('s','a')
return struct.unpack('c0','a')
return struct.unpack('b','a',0)
return struct.unpack('b','a',5)
return {struct.unpack('bc0s','\2abcd\0')}
return struct.size('s')
return struct.size('c0')
return struct.size('!bic3x')
KEYS[1]=1 return KEYS
KEYS={} return 1
return coroutine.yield(1)
local function f() return 1+f() end return f()
return string.find('a','[')
return string.find('a','%')
return string.find('a','(')
return string.find('a',')')
return string.match('a',')')
return string.find('a','%1')
return string.find('a','%b')
return string.find('a','%f')
return string.gsub('a','a','%2')
return string.gsub('a','a',{a={}})
return string.gsub('a','a')
return string.find('a',('()'):rep(40))
return {redis.call('blmpop',0,1,'l','left')}
return redis.call('script','exists','a')
return table.insert(_G,1)
return cmsgpack.pack(1,-1,-33,200,70000,2^32,-2^31-1,1.5,0.1,1/0,2^63)
return cmsgpack.pack('a',('x'):rep(300),{},{1},{a=1},{[2]=1},true,nil,type)
return redis.call('sort','set','by','nosort')
redis.setresp(3) return redis.call('hgetall','hash')
redis.setresp(3) return redis.call('hgetall','hash').map.field
redis.setresp(3) return redis.call('smembers','set').set.b
redis.setresp(3) return redis.call('zrange','zset',0,-1,'withscores')
redis.setresp(3) return type(redis.call('get','none'))
redis.setresp(3) return redis.call('info','cluster').verbatim_string.format
return {redis.call('ping').ok,redis.call('get','none'),redis.call('lpop','none',1)}
return {pcall(error,{err='text'})}
return {xpcall(function() return 1,2 end,type)}
return {coroutine.resume(coroutine.create(function(a) return redis.call('echo',a) end),1)}
local t={} for i=1,999 do t[i]=i*7919%1000 end table.sort(t) return t
local t={1,2} table.insert(t,1,0) table.insert(t,3) table.remove(t,2) return t
return {('ab'):rep(3),('ab'):rep(0),('ab'):rep(-1),('abc'):rep(2.9)}
return {('a.b'):find('.',1,true)}
return {('abc'):gsub('%w',{a=1,b=false})}
return {('abc'):gsub('(.)()',function(a,b) return b..a end,2)}
return cjson.encode(cjson.decode('[1,null,{"a":"\\u00e9\\""}]'))
return cjson.new().encode({cjson.null})
return {bit.tohex(255),bit.tohex(255,-4),bit.band(7,2)}
return redis.sha1hex('abc')
""".strip().splitlines()

CHANGED_SINCE_7_0 = [
    "return redis.call('wait',0,0)",
    "return {redis.call('echo',0.1),redis.call('echo',-0.0),redis.call('echo',1/0)}",
]

SHEBANGS = [
    "#!lua flags=no-writes\nreturn redis.call('set','a','b')",
    '#!lua flags=bad\nreturn 1',
    '#!lua x=1\nreturn 1',
    '#!js\nreturn 1',
    '#!lua',
    '#!lua flags=\nreturn 1',
    '#!lua "a\nreturn 1',
    "#!lua flags=allow-oom,allow-stale,no-cluster,allow-cross-slot-keys\nerror('x')",
]
