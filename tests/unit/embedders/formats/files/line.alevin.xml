<?xml version="1.0" encoding="UTF-8"?>
<Scenario xmlns="http://sourceforge.net/projects/alevin/">
 <SubstrateNetwork>
  <SubstrateNodes>
   <SubstrateNode id="1" coordinateX="0" coordinateY="0">
    <Resource type="CpuResource"><Parameter name="Cycles" type="Double" value="80.0"/></Resource>
   </SubstrateNode>
   <SubstrateNode id="2" coordinateX="3" coordinateY="4">
    <Resource type="IdResource"><Parameter name="Id" type="String" value="east"/></Resource>
    <Resource type="CpuResource"><Parameter name="Cycles" type="Double" value="60.0"/></Resource>
   </SubstrateNode>
  </SubstrateNodes>
  <SubstrateLinks>
   <SubstrateLink id="3" source="1" destination="2">
    <Resource type="BandwidthResource"><Parameter name="Bandwidth" type="Double" value="30.0"/></Resource>
   </SubstrateLink>
   <SubstrateLink id="4" source="2" destination="1">
    <Resource type="BandwidthResource"><Parameter name="Bandwidth" type="Double" value="20.0"/></Resource>
   </SubstrateLink>
  </SubstrateLinks>
 </SubstrateNetwork>
 <VirtualNetworks>
  <VirtualNetwork layer="1">
   <VirtualNodes>
    <VirtualNode id="5" coordinateX="0" coordinateY="0">
     <Demand type="IdDemand"><Parameter name="DemandedId" type="String" value="east"/></Demand>
     <Demand type="CpuDemand">
      <Parameter name="DemandedCycles" type="Double" value="7.0"/>
      <Mapping resourceType="CpuResource" substrateEntity="2"/>
     </Demand>
    </VirtualNode>
    <VirtualNode id="6" coordinateX="1" coordinateY="1">
     <Demand type="CpuDemand"><Parameter name="DemandedCycles" type="Double" value="9.0"/></Demand>
    </VirtualNode>
   </VirtualNodes>
   <VirtualLinks>
    <VirtualLink id="7" source="5" destination="6">
     <Demand type="BandwidthDemand"><Parameter name="DemandedBandwidth" type="Double" value="2.0"/></Demand>
     <HiddenHopDemand type="CpuDemand"><Parameter name="DemandedCycles" type="Double" value="0.5"/></HiddenHopDemand>
    </VirtualLink>
    <VirtualLink id="8" source="6" destination="5">
     <Demand type="BandwidthDemand"><Parameter name="DemandedBandwidth" type="Double" value="5.0"/></Demand>
    </VirtualLink>
   </VirtualLinks>
  </VirtualNetwork>
 </VirtualNetworks>
</Scenario>
