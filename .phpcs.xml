<?xml version="1.0"?>
<ruleset name="larder">
    <rule ref="PSR12">
        <!-- A WordPress plugin both declares its code and hooks it in. -->
        <exclude name="PSR1.Files.SideEffects"/>
    </rule>
    <rule ref="Generic.Files.LineLength">
        <properties>
            <property name="lineLimit" value="100"/>
        </properties>
    </rule>
</ruleset>
